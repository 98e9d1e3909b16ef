# A scenario for robust-selection. It runs as it is:
#   robust-selection solve THIS_FILE      in one process
#   robust-selection simulate THIS_FILE   with ROS 2 nodes
#   robust-selection check THIS_FILE      after each edit
# Positions are in metres, and paths are relative to this file.
version: 1
seed: 0

# A Nav2 map adds walls, and catches a robot or a site that stands in one.
# map: depot.yaml

# What the fleet may choose. In place of the list, write one of:
#   actions: {file: sites.csv}                         with columns name, x, y, group; or .xlsx, GeoJSON
#   actions: {grid: {clearance: 0.25}}                 in every room and corridor of the map
#   actions: {random: {count: 50, x: [0, 40], y: [0, 30]}}
actions:
  - {name: dock, x: 2, y: 3, group: west}
  - {name: store, x: 6, y: 24, group: west}
  - {name: aisle, x: 15, y: 14, group: west}
  - {name: gate, x: 37, y: 4, group: east}
  - {name: lift, x: 28, y: 16, group: east}
  - {name: office, x: 35, y: 27, group: east}

# An action with no group takes the name of the zone that holds it.
# zones:
#   west: [[0, 0], [20, 0], [20, 30], [0, 30]]
#   east: [[20, 0], [40, 0], [40, 30], [20, 30]]

# The robots, in the same forms. A file has the columns name, x, y.
agents:
  - {name: carrier, x: 4, y: 6}
  - {name: picker, x: 12, y: 22}
  - {name: sweeper, x: 33, y: 9}
  - {name: scout, x: 30, y: 25, objective: {type: proximity, range: 25}}

# What a set of actions is worth to a robot that names no objective of its own. Here it is
# exp(-distance / range) of the nearest chosen action. Some others:
#   objective: {type: coverage, range: 10, region: {radius: 8}}
#   objective: {type: nearest}                                   metres; lower is better
#   objective: {type: table, file: values.csv, combine: max}     min for distances or times
#   objective: {type: "my_module:my_factory", my_option: 3}
objective: {type: proximity, range: 15}

# Which actions may be chosen together. Here it is one from each group. Some others:
#   constraint: {type: cardinality, limit: 3}
#   constraint: {type: partition, limits: {west: 2, east: 1}}
#   constraint: {type: laminar, limit: 3, budgets: [{groups: [west], limit: 1}]}
#   constraint: [{type: budget, limit: 1200}, {type: spacing, distance: 5}]   actions need a cost
constraint: {type: partition, limit: 1}

# installed: [dock]             already built; or {column: installed}
# forbidden: [lift]             the same forms
# keepout: keepout_mask.yaml    a Nav2 keepout mask
# tolerate: {failed_actions: 1, outlier_agents: 0}

solver:
  algorithm: refined  # exact goes on until the answer is proven; fast is the paper's
  # time_limit: 10    # seconds

# After the selection, remove the robot that is served best, and measure what is left.
# With target: actions, the site that the fleet would miss most is removed instead.
# attack:
#   strategy: best  # or worst, random, or named with agents: [scout]
#   count: 1
#   replan: false   # true selects again for the survivors

# For simulate --duration SECONDS, a robot may have route: [[x, y], ...] and speed: 1.0, and
# events: [{at: 20, lose: scout}, {at: 30, restore: scout}, {at: 40, fail: dock}]
