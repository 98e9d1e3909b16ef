"""The environment that keeps a simulation on this machine, whatever the middleware."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

from robust_selection.problem.errors import InputError

# Each of these can point discovery at other machines.
_OUTWARD_SETTINGS = (
    "CYCLONEDDS_URI",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS2_EASY_MODE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)
# Cyclone's own limit for loopback is 9. Later distributions raise it to 32 themselves.
_CYCLONE_ON_HUMBLE = (
    "<CycloneDDS><Domain><Discovery><MaxAutoParticipantIndex>32</MaxAutoParticipantIndex>"
    "</Discovery></Domain></CycloneDDS>"
)
_ZENOH = "rmw_zenoh_cpp"
_DDS = ("rmw_fastrtps_cpp", "rmw_cyclonedds_cpp")


def localhost_only(environment: Mapping[str, str]) -> dict[str, str]:
    kept = {key: text for key, text in environment.items() if key not in _OUTWARD_SETTINGS}
    if kept.get("ROS_DISTRO") == "humble":
        kept |= {"ROS_LOCALHOST_ONLY": "1", "CYCLONEDDS_URI": _CYCLONE_ON_HUMBLE}
    else:
        kept["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    installed = _installed_middleware(kept)
    if kept.get("RMW_IMPLEMENTATION") == _ZENOH or installed == {_ZENOH}:
        # Zenoh ignores the range, and its nodes meet through a router that may lead anywhere.
        stand_in = next((name for name in _DDS if name in installed), None)
        if stand_in is None:
            raise InputError(
                f"a simulation cannot be kept on this machine under {_ZENOH}: "
                f"install {' or '.join(_DDS)} beside it, and the simulation will use that"
            )
        kept["RMW_IMPLEMENTATION"] = stand_in
    return kept


def _installed_middleware(environment: Mapping[str, str]) -> set[str]:
    """From the ament index, because importing rclpy would settle this process's middleware."""
    prefixes = environment.get("AMENT_PREFIX_PATH") or sys.prefix  # the latter holds the wheels
    return {
        entry.name
        for prefix in prefixes.split(os.pathsep)
        for entry in Path(prefix, "share/ament_index/resource_index/rmw_typesupport").glob("*")
    }
