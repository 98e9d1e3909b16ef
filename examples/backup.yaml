# A plan that still serves every robot after any one beacon has failed.
version: 1
map: ../config/warehouse_map.yaml
actions: {file: ../config/warehouse_mounts.csv}
agents: {file: robots.csv}
objective: {type: coverage, range: 10, region: {radius: 8}, share: true}
constraint: {type: cardinality, limit: 6}
tolerate: {failed_actions: 1}
attack: {target: actions}
