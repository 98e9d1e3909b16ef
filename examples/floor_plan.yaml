# Beacons for a building of which there is only a drawing, 42 m across. Dark is wall.
version: 1
map: {image: floor_plan.png, width: 42}
actions: {grid: {clearance: 0.25}}
agents: [{name: porter, x: 12, y: 16.5}, {name: cleaner, x: 8, y: 7}, {name: mail, x: 33, y: 21}]
objective: {type: coverage, range: 10, region: {radius: 6}, share: true}
constraint: {type: cardinality, limit: 5}
