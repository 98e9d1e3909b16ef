"""What the benchmarks of the nodes share."""


def proximity_scenario(agents, actions, picks, seed=0):
    return (
        f"version: 1\nseed: {seed}\n"
        f"actions: {{random: {{count: {actions}, x: [0, 100], y: [0, 100]}}}}\n"
        f"agents: {{random: {{count: {agents}, x: [0, 100], y: [0, 100]}}}}\n"
        "objective: {type: proximity, range: 20}\n"
        f"constraint: {{type: cardinality, limit: {picks}}}\n"
    )
