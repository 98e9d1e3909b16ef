"""The nodes of a simulation and their command lines, for `simulate` and the launch files alike."""

import dataclasses
import hashlib
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from robust_selection.problem.errors import InputError

if TYPE_CHECKING:
    from robust_selection.scenario.model import Scenario

# Localhost-only discovery finds about 32 processes, and a process takes about 80 MB.
AGENT_PROCESSES = 16
# Holds the id of the process without which a node is to stop.
PARENT_VARIABLE = "ROBUST_SELECTION_PARENT"
BAD_CONFIGURATION = 2  # a node's exit status
VITAL = ("coordinator", "attacker", "recorder", "world")  # a simulation can lose any other node
POSE_TOPIC = "pose"  # of a simulated robot, below the name of its agent's node


@dataclass(frozen=True)
class NodeCommand:
    executable: str
    parameters: dict[str, object]
    node_name: str | None = None
    words: tuple[str, ...] = ()
    remappings: dict[str, str] = field(default_factory=dict)

    def arguments(self) -> list[str]:
        """Values are quoted here, since ROS would read a robot called `007` or `no` otherwise."""
        remappings = {"__node": self.node_name} if self.node_name else {}
        arguments = [*self.words, "--ros-args"]
        for source, target in (remappings | self.remappings).items():
            arguments += ["-r", f"{source}:={target}"]
        for name, value in self.parameters.items():
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return arguments


def agent_node_name(name: str) -> str:
    return f"agent_{file_token(name)}"


def file_token(name: str) -> str:
    """Valid in a node's or a file's name, for any text, and different for different texts."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    token = re.sub("[^A-Za-z0-9]+", "_", plain).strip("_")[:40]
    if token != name:
        token = f"{token}_{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("_")
    return token


def fleet_namespace(text: str, where: str) -> str:
    """Always from the root, since a fleet is never inside one robot's namespace."""
    if not re.fullmatch(r"/|/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*/?", text, re.ASCII) or len(text) > 200:
        raise InputError(f"{where}: expected a namespace such as /fleet, not {text!r:.60}")
    return f"/{text.strip('/')}"


def check_new_bag(bag: Path) -> None:
    if os.path.lexists(bag):
        raise InputError(f"{bag}: already exists, and a recording is never overwritten")


def recorder_command(bag: Path, **parameters: object) -> NodeCommand:
    check_new_bag(bag)
    return NodeCommand("recorder", {"bag": str(bag.absolute()), **parameters})


def simulation_commands(
    scenario: "Scenario", bag: Path | None = None, duration: float | None = None
) -> list[NodeCommand]:
    """With a `duration`, which may be infinite, a world node plays the routes and events."""
    names = [agent.name for agent in scenario.agents]
    is_moving = bool(duration) and scenario.is_moving
    common = {
        "scenario": str(scenario.path.absolute()),
        # A whole fleet shares this machine's cores, above all while it starts.
        "silence_timeout": 8.0 + len(names) / 10,
        "wait_for_recorder": bag is not None,
        "state_dir": "none",
    }
    coordinator = {
        "algorithm": scenario.settings.algorithm,
        "time_limit": float(scenario.settings.time_limit or 0),
        "effort": scenario.settings.effort,
        "target": -1.0 if scenario.settings.target is None else scenario.settings.target,
        "select_after_attack": scenario.attack.replan or is_moving,
        "join_timeout": 45.0 + len(names) / 2,
        "settle_time": 0.5,
        "wait_for_compiler": True,  # so that the first set is the one that `solve` gives
    }
    commands = [recorder_command(bag)] if bag else []
    attacker = common | ({"automatic": False} if is_moving else {})
    commands += [
        NodeCommand("coordinator", common | coordinator),
        NodeCommand("attacker", attacker),
    ]
    if duration:
        world = common | ({"duration": float(duration)} if duration < math.inf else {})
        commands.append(NodeCommand("world", world))
    agent = common | {"allow_attacks": True}
    driving = [name for name in names if is_moving and name in scenario.routes]
    standing = [name for name in names if not (is_moving and name in scenario.routes)]
    # The agents of one process share their parameters, so each kind gets its share of processes.
    share = math.ceil((AGENT_PROCESSES - bool(standing)) * len(driving) / max(len(names), 1))
    commands += _agent_commands(driving, agent | {"pose_topic": f"~/{POSE_TOPIC}"}, share)
    commands += _agent_commands(standing, agent, AGENT_PROCESSES - min(share, len(driving)))
    # The agents share a namespace here.
    private = {
        "/diagnostics": "diagnostics",
        "best_site": "~/best_site",
        "site_goal": "~/site_goal",
    }
    return [dataclasses.replace(command, remappings=private) for command in commands]


def _agent_commands(
    names: Sequence[str], parameters: dict[str, object], processes: int
) -> Iterator[NodeCommand]:
    for group in (names[start::processes] for start in range(processes)):
        if len(group) == 1:
            yield NodeCommand("agent", parameters | {"name": group[0]}, agent_node_name(group[0]))
        elif group:
            yield NodeCommand("agent_group", parameters, words=(json.dumps(group),))
