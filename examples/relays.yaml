# Five low-power mesh radios. Each serves only if a chain of them links it to the base.
version: 1
map: ../config/warehouse_map.yaml
actions: {file: ../config/warehouse_mounts.csv}
agents: {file: robots.csv}
objective: {type: radio, tx_dbm: 0, min_dbm: -67, region: {radius: 8}, share: true}
backhaul: {base: [1, 6], tx_dbm: 0, min_dbm: -70}
constraint: {type: cardinality, limit: 5}
