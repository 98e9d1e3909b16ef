"""A mission step that asks the fleet for a selection, waits for it, and goes on with the answer.

    python3 mission.py /fleet

It exits with 1 if no set could be chosen.
"""

import json
import sys

import rclpy
from rclpy.utilities import remove_ros_args
from std_srvs.srv import Trigger

DISCOVERY_SECONDS = 30.0
SELECTION_SECONDS = 300.0


def select(node, fleet):
    """The result of a run that starts after this call. Raises `RuntimeError` if there is none."""
    client = node.create_client(Trigger, f"{fleet.rstrip('/')}/robust_selection/select_and_wait")
    if not client.wait_for_service(DISCOVERY_SECONDS):
        raise RuntimeError(f"no coordinator leads {fleet}")
    call = client.call_async(Trigger.Request())
    # A coordinator that is killed cannot answer, so the wait needs an end of its own.
    rclpy.spin_until_future_complete(node, call, timeout_sec=SELECTION_SECONDS)
    if not call.done():
        raise RuntimeError("the coordinator did not answer")
    outcome = json.loads(call.result().message)
    if not call.result().success:
        raise RuntimeError(outcome["failure"])
    return outcome["result"]


def main():
    (fleet,) = remove_ros_args()[1:] or ["/fleet"]
    rclpy.init()
    node = rclpy.create_node("mission")
    try:
        result = select(node, fleet)
    except RuntimeError as error:
        sys.exit(f"No selection: {error}")
    for site in result["selected"]:
        print(f"Place a beacon at {site}")
    for robot, reason in result["excluded"].items():
        print(f"{robot} was left out: {reason}")
    print(f"The worst-off robot gets {result['value']:.3g}")


if __name__ == "__main__":
    main()
