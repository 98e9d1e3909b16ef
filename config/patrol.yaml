# Four robots patrol the warehouse, which has power for three of its 38 beacons at a time.
# Watch the beacons follow the robots with: simulate patrol --duration 60
version: 1
map: warehouse_map.yaml
actions: {file: warehouse_mounts.csv}
constraint: {type: cardinality, limit: 3}

# How short the drive to the nearest working beacon is, from 0 to 1.
objective: {type: proximity, range: 20, distance: travel}

# A switch must gain 5%, so that the beacons do not change at every step.
solver: {margin: 0.05}

# Each drives to its waypoints in turn, then back to its start, and round again.
agents:
  - name: forklift                    # round the pillars
    x: 4.5
    y: 5
    route: [[27.5, 5], [27.5, 8.5], [4.5, 8.5]]
    speed: 0.8
  - name: picker                      # up one aisle and down another
    x: 5.5
    y: 11
    route: [[5.5, 20.7], [18.7, 20.7], [18.7, 11]]
    speed: 0.8
  - name: tugger                      # along the main lane and round the cold store
    x: 10
    y: 9.5
    route: [[28.4, 9.5], [28.4, 19.5], [33.5, 19.5], [33.5, 14.2], [28.4, 14.2], [28.4, 9.5]]
    speed: 1.0
  - name: guard                       # from the workshop to the bay doors
    x: 33
    y: 4.4
    route: [[27.8, 4.4], [27.8, 1.2], [16, 1.2], [27.8, 1.2], [27.8, 4.4]]
    speed: 0.6

events:
  - {at: 15, lose: guard}
  - {at: 25, restore: guard}
  - {at: 32, fail: cold_west}
  - {at: 44, mend: cold_west}
  - {at: 52, attack: {strategy: best}}
