# Six cameras with a view of 90 degrees. The solver also picks which way each one looks.
version: 1
map: ../config/warehouse_map.yaml
actions: {file: ../config/warehouse_mounts.csv}
headings: 8
agents: {file: robots.csv}
objective: {type: coverage, range: 14, fov: 90, min_range: 1, region: {radius: 6}, share: true}
constraint: {type: cardinality, limit: 6}
