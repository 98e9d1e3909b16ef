"""Plays a bag's selections to an attacker, to try another strategy on old data."""

from pathlib import Path
from typing import Any

from launch.actions import ExecuteProcess, Shutdown, TimerAction

from robust_selection.analysis.bags.playback import played_topics
from robust_selection.nodes import launching, plan

ARGUMENTS: launching.Arguments = {
    "bag": (None, "The recording."),
    "fleet": ("", "The recorded fleet's namespace, where the bag holds several."),
    "strategy": ("", "best, worst or random (best)."),
    "count": ("", "How many agents to remove (1)."),
    "agents": ("", "In place of a strategy: the names to remove, between commas."),
    "seed": ("", "For the strategy random (0)."),
    "rate": ("1.0", "How much faster than recorded to play."),
    "namespace": ("replay", "The namespace to play it in, which no live fleet should use."),
    **launching.ENCLAVE,
    **launching.RVIZ,
    "frame": ("map", "The fixed frame for RViz."),
}
_DISCOVERY_SECONDS = 3.0


def _played(event: Any, context: Any) -> Any:
    if context.is_shutdown:
        return None
    if event.returncode:
        return launching.failure(f"ros2 bag play failed with status {event.returncode}")
    return TimerAction(period=_DISCOVERY_SECONDS, actions=[Shutdown(reason="played")])


def _actions(values: launching.Values) -> list[Any]:
    parameters = {
        **launching.texts(values, "strategy"),
        **launching.numbers(values, "count", "seed"),
        **launching.names(values, "agents"),
        "enforce": False,
    }
    bag = Path(values["bag"]).absolute()
    renamed = played_topics(bag, values["fleet"] or None, values["namespace"])
    play = ExecuteProcess(
        cmd=[
            *("ros2", "bag", "play", str(bag), "--rate", values["rate"]),
            *("--delay", str(_DISCOVERY_SECONDS), "--disable-keyboard-controls"),
            *("--topics", *renamed),
            *("--remap", *(f"{old}:={new}" for old, new in renamed.items())),
        ],
        output="screen",
        additional_env=launching.operator_enclave(values),
        on_exit=_played,
    )
    attacker = launching.node(
        plan.NodeCommand("attacker", parameters), values, main=True, vital=True
    )
    return [attacker, play, *launching.rviz(values, values["frame"])]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, _actions)
