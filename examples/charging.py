"""An objective of your own, for `charging.yaml`. It is called once for each robot."""

import math


def charging(agent, actions, patience):
    """Each charger helps, the near ones most, and each further one less."""
    worth = [math.exp(-math.hypot(a.x - agent.x, a.y - agent.y) / patience) for a in actions]
    return lambda chosen: math.sqrt(sum(worth[index] for index in chosen))
