# Beacons only where they can be mounted: a list of sites in place of the grid.
version: 1
map: ../config/warehouse_map.yaml
actions: {file: ../config/warehouse_mounts.csv}
agents: {file: robots.csv}
objective: {type: coverage, range: 10, region: {radius: 8}, share: true}
constraint: {type: cardinality, limit: 4}
