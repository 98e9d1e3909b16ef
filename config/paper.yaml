# The experiment of Liu and Williams: 5 agents and 50 actions at random in a square of 100 by 100,
# with a budget for each quadrant. The paper varies the limit from 1 to 10, as `study` does.
version: 1
seed: 0
actions:
  random: {count: 50, x: [0, 100], y: [0, 100]}
agents:
  random: {count: 5, x: [0, 100], y: [0, 100]}
zones:
  southwest: [[0, 0], [50, 0], [50, 50], [0, 50]]
  southeast: [[50, 0], [100, 0], [100, 50], [50, 50]]
  northwest: [[0, 50], [50, 50], [50, 100], [0, 100]]
  northeast: [[50, 50], [100, 50], [100, 100], [50, 100]]
objective: {type: farthest}
constraint: {type: partition, limit: 1}
solver: {delta: 0.001, curvature: 1.0}
attack: {strategy: best, count: 1}
