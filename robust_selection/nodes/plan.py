"""The nodes of a simulation and their command lines, for `simulate` and the launch files alike."""

import dataclasses
import hashlib
import json
import os
import re
import unicodedata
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
VITAL = ("coordinator", "attacker", "recorder")  # a simulation can lose any other node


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
    """A valid node name for any text, different for different texts."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    token = re.sub("[^A-Za-z0-9]+", "_", plain).strip("_")[:40]
    if token != name:
        token = f"{token}_{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("_")
    return f"agent_{token}"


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


def simulation_commands(scenario: "Scenario", bag: Path | None = None) -> list[NodeCommand]:
    names = [agent.name for agent in scenario.agents]
    common = {
        "scenario": str(scenario.path.absolute()),
        # A whole fleet shares this machine's cores, above all while it starts.
        "silence_timeout": 8.0 + len(names) / 10,
        "wait_for_recorder": bag is not None,
    }
    coordinator = {
        "algorithm": scenario.settings.algorithm,
        "time_limit": float(scenario.settings.time_limit or 0),
        "effort": scenario.settings.effort,
        "select_after_attack": scenario.attack.replan,
        "join_timeout": 45.0 + len(names) / 2,
        "settle_time": 0.5,
    }
    commands = [recorder_command(bag)] if bag else []
    commands += [NodeCommand("coordinator", common | coordinator), NodeCommand("attacker", common)]
    agent = common | {"allow_attacks": True}
    for group in (names[start::AGENT_PROCESSES] for start in range(AGENT_PROCESSES)):
        if len(group) == 1:
            name = group[0]
            commands.append(NodeCommand("agent", agent | {"name": name}, agent_node_name(name)))
        elif group:
            commands.append(NodeCommand("agent_group", agent, words=(json.dumps(group),)))
    # The agents share a namespace here.
    private = {"/diagnostics": "diagnostics", "best_site": "~/best_site"}
    return [dataclasses.replace(command, remappings=private) for command in commands]
