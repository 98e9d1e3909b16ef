# Five beacons, each with a camera and a radio, for a warehouse shared by six robots.
# Every objective runs from 0 to 1, so that the robots' values can be compared.
version: 1
map: warehouse_map.yaml
actions: {file: warehouse_mounts.csv}
constraint: {type: cardinality, limit: 5}

agents:
  - name: forklift  # the share of the loading dock that is in sight of a beacon
    x: 5.2
    y: 4.6
    objective:
      type: coverage
      range: 12
      share: true
      region: {polygon: [[0, 0], [17, 0], [17, 7], [0, 7]]}

  - name: tugger  # the same for the main lane
    x: 17
    y: 9
    objective:
      type: coverage
      range: 12
      share: true
      region: {polygon: [[0, 7], [36, 7], [36, 11], [0, 11]]}

  - {name: picker, x: 9.9, y: 13.4}
  - {name: cold_shuttle, x: 33.2, y: 19}

  - name: guard  # the chance that someone at a door is detected
    x: 31.5
    y: 9
    objective:
      type: detection
      range: 24
      probability: 0.95
      targets:
        - {name: bay_door_1, x: 5.2, y: 0.3}
        - {name: bay_door_2, x: 11.4, y: 0.3}
        - {name: bay_door_3, x: 16.4, y: 0.3}
        - {name: east_door, x: 35.7, y: 8.2}

  - name: sweeper  # how short its drive to the nearest beacon is
    x: 25
    y: 5.4
    objective: {type: proximity, range: 20, distance: travel}

# For the others: the share of the floor within 5 m of the robot that is in sight of a beacon.
objective: {type: coverage, range: 12, share: true, region: {radius: 5}}

attack: {strategy: best, count: 1}
