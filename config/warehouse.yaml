# Five beacons, each with a camera and a radio, for a warehouse that six robots share.
# Every objective runs from 0 to 1, so that the robots' values can be compared.
version: 1
map: warehouse_map.yaml
actions: {file: warehouse_mounts.csv}
constraint: {type: cardinality, limit: 5}

agents:
  - {name: forklift, x: 5.2, y: 4.6}
  - {name: tugger, x: 17, y: 9}
  - {name: picker, x: 14.3, y: 17.6}
  - {name: cold_shuttle, x: 33.2, y: 19.2}
  - {name: guard, x: 20.4, y: 1.2}
  - {name: sweeper, x: 33.6, y: 2.2}

objectives:
  # The share of the loading dock that is in sight of a beacon.
  forklift: &in_sight
    type: coverage
    range: 10
    share: true
    region: {polygon: [[0, 0], [17, 0], [17, 7], [0, 7]]}

  # The same for the main lane, for the aisles, and for the floor round the robot.
  tugger:
    <<: *in_sight
    region: {polygon: [[0, 7], [36, 7], [36, 11], [0, 11]]}
  picker:
    <<: *in_sight
    region: {polygon: [[4, 11.6], [20.2, 11.6], [20.2, 19.4], [4, 19.4]]}
  cold_shuttle:
    <<: *in_sight
    region: {radius: 5}

  # The chance that someone at a bay door is detected.
  guard:
    type: detection
    range: 20
    probability: 0.95
    targets:
      - {name: bay_door_1, x: 5.2, y: 0.3}
      - {name: bay_door_2, x: 11.4, y: 0.3}
      - {name: bay_door_3, x: 16.4, y: 0.3}

  # How short the drive to the nearest beacon is.
  sweeper: {type: proximity, range: 15, distance: travel}
