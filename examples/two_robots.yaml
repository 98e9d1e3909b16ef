# Two of four chargers are to be switched on, so that the longest way to one is short.
# two_robots.launch.py gives each robot its map and its pose.
version: 1
actions:
  - {name: window, x: 1.5, y: 6}
  - {name: office, x: 4, y: 3.5}
  - {name: aisle, x: 9, y: 1.3}
  - {name: far end, x: 13, y: 1.3}
agents:
  - {name: robot1, x: 1, y: 1.5}
  - {name: robot2, x: 7, y: 1.3}
objective: {type: nearest}
constraint: {type: cardinality, limit: 2}
