# More beacons for a warehouse that has two already, within a budget and five metres apart.
# Each robot's value is the share of its own floor that is in sight of a beacon.
version: 1
map: warehouse_map.yaml
actions: {file: retrofit_mounts.csv}

constraint:
  - {type: budget, limit: 1400}  # the sum of the column `cost`
  - {type: spacing, distance: 5}
installed: {column: installed}
forbidden: [pillar_2]
keepout: retrofit_keepout.yaml

agents:
  - {name: forklift, x: 5.2, y: 4.6}
  - {name: tugger, x: 17, y: 9}
  - {name: picker, x: 14.3, y: 17.6}
  - {name: cold_shuttle, x: 33.2, y: 19.2}

objectives:
  forklift: &in_sight
    type: coverage
    range: 10
    share: true
    region: {polygon: [[0, 0], [17, 0], [17, 7], [0, 7]]}
  tugger:
    <<: *in_sight
    region: {polygon: [[0, 7], [36, 7], [36, 11], [0, 11]]}
  picker:
    <<: *in_sight
    region: {polygon: [[4, 11.6], [20.2, 11.6], [20.2, 19.4], [4, 19.4]]}
  cold_shuttle:
    <<: *in_sight
    region: {radius: 5}
