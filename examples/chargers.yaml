# Three chargers of three plugs each, for eight robots that drive along lanes on two levels.
version: 1
lanes: chargers_graph.yaml
actions: {file: chargers_graph.yaml}
agents: {random: {count: 8}}
objective: {type: nearest, distance: lanes}
constraint: {type: cardinality, limit: 3}
capacity: 3
