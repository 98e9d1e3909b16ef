"""Selection from a script or a notebook, with no ROS and no scenario file."""

import robust_selection as rs

# How well each robot hears a relay at each site, from 0 to 1.
signal = {
    "tug": {"dock": 0.9, "gate": 0.1, "lift": 0.5, "roof": 0.4},
    "scout": {"dock": 0.1, "gate": 0.8, "lift": 0.3, "roof": 0.5},
    "sweeper": {"dock": 0.2, "gate": 0.3, "lift": 0.9, "roof": 0.6},
}

result = rs.select(signal, 2)
print(f"Two relays: {result.selected}. The worst-off robot gets {result.value}.")

safe = rs.select(signal, 3, tolerate={"failed_actions": 1})
print(f"Three, of which one may fail: {safe.selected}. It gets {safe.value}.")

curve = rs.sweep(signal, limits=[1, 2, 3, 4], target=0.8)
print(f"For 0.8, the fleet needs {curve.least.limit} relays.")
