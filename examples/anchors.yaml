# Twelve UWB anchors, so that each robot has a position fix on as much of its floor as possible.
version: 1
map: ../config/warehouse_map.yaml
actions: {file: ../config/warehouse_mounts.csv}
agents: {file: robots.csv}
objective: {type: ranging, range: 25, max_dop: 2.5, region: {radius: 6}}
constraint: {type: cardinality, limit: 12}
