"""A mission step that asks the fleet for a selection, waits for it, and goes on with the answer.

    python3 mission.py /fleet

It exits with 1 if no set could be chosen.
"""

import sys

from rclpy.utilities import remove_ros_args

from robust_selection import SelectionFailed
from robust_selection.nodes.client import FleetClient


def main():
    (namespace,) = remove_ros_args()[1:] or ["/fleet"]
    with FleetClient(namespace) as fleet:
        try:
            result = fleet.select()
        except SelectionFailed as error:
            sys.exit(f"No selection: {error}")
    for site in result.selected:
        print(f"Place a beacon at {site}")
    for robot, reason in result.excluded.items():
        print(f"{robot} was left out: {reason}")
    print(f"The worst-off robot gets {result.value:.3g}")


if __name__ == "__main__":
    main()
