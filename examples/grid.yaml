# Beacons anywhere on a saved map, so that each robot has the floor near it in sight of one.
version: 1
map: ../config/warehouse_map.yaml
actions: {grid: {clearance: 0.25}}
agents: {file: robots.csv}
objective: {type: coverage, range: 10, region: {radius: 8}, share: true}
constraint: {type: cardinality, limit: 4}
