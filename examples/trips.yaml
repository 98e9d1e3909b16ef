# A table in which lower is better: two chargers, so that the longest trip to one is short.
version: 1
objective:
  type: table
  file: trips.csv
  combine: min
  columns: {agent: robot, action: charger, value: seconds}
constraint: {type: cardinality, limit: 2}
