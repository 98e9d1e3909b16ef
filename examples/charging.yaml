# An objective of your own: the function `charging` in charging.py, beside this file.
version: 1
actions: {grid: {spacing: 10, x: [0, 40], y: [0, 20]}}
agents: {file: robots.csv}
objective: {type: "charging:charging", patience: 10}
constraint: {type: cardinality, limit: 2}
