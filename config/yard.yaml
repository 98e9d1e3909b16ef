# Chargers for a yard, read from spreadsheets: one in each part of it, and two by the quay.
version: 1
actions: {file: yard_sites.csv}
agents: {file: yard_robots.csv}
objective: {type: proximity, range: 20}
constraint: {type: partition, limit: 1, limits: {quay: 2}}
attack: {strategy: best, count: 1, replan: true}
