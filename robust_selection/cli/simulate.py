"""`simulate`: a selection and an attack by real ROS 2 nodes."""

import argparse
import contextlib
import dataclasses
import os
import signal
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from robust_selection.analysis.bags.analyze import require_bag_libraries
from robust_selection.analysis.wording import counted
from robust_selection.cli import selecting
from robust_selection.cli.local_fleet import LocalFleet, private_domain, require_ros
from robust_selection.cli.output import Output, ProgressLine
from robust_selection.nodes.plan import VITAL, NodeCommand, simulation_commands
from robust_selection.problem.errors import SelectionFailed
from robust_selection.protocol import topics
from robust_selection.protocol.records import Attack, Outcome, Status
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.shipped import shipped_file
from robust_selection.solvers.interrupts import on_signals
from robust_selection.solvers.result import Result

_COORDINATOR_SILENCE = 120.0
_ATTACK_WAIT = 300.0
_WAIT_AFTER_INTERRUPT = 10.0
_LAST_WORDS_WAIT = 0.3
_WATCHED = (topics.STATUS, topics.OUTCOME, topics.ATTACK)
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", help="a scenario file, or the name of a shipped one (warehouse)"
    )
    parser.add_argument("--record", type=Path, metavar="BAG", help="write a new rosbag2 folder")
    selecting.add_arguments(parser)


def run(arguments: argparse.Namespace) -> Output:
    if arguments.scenario is None:
        arguments.scenario = str(shipped_file("warehouse.yaml"))
        if not (arguments.plot or arguments.report) and os.access(".", os.W_OK):
            arguments.plot = _unused_picture_name()
    scenario = selecting.scenario_from(arguments)
    require_ros("simulate")
    with contextlib.ExitStack() as stack:
        bag = arguments.record
        if bag or arguments.report:
            require_bag_libraries()
            bag = bag or Path(stack.enter_context(tempfile.TemporaryDirectory())) / "simulation"
        result = _simulate(scenario, bag)
        return selecting.deliver(arguments, scenario, result, bag)


def _unused_picture_name() -> Path:
    number = 1
    while (path := Path(f"selection{f'-{number}' if number > 1 else ''}.png")).exists():
        number += 1
    return path


def _simulate(scenario: Scenario, bag: Path | None) -> Result:
    commands = simulation_commands(scenario, bag)
    # The run for the survivors replaces the first on the latched topics. So that we cannot miss
    # the first, such an attack starts only once we have it.
    later = [each for each in commands if each.executable == "attacker" and scenario.attack.replan]
    with contextlib.ExitStack() as stack:
        interrupts: list[float] = []
        stack.enter_context(on_signals(_STOP_SIGNALS, lambda: interrupts.append(time.monotonic())))
        progress = stack.enter_context(contextlib.closing(ProgressLine()))
        environment = stack.enter_context(private_domain())
        fleet = stack.enter_context(LocalFleet(environment))
        agents = counted(len(scenario.agents), "agent")
        progress.show(f"starting {agents}, the coordinator and the attacker", milestone=True)
        for command in commands:
            if command not in later:
                fleet.start(command)
        # The middleware takes its kind, domain and range from here, starting with the import.
        os.environ.clear()
        os.environ.update(environment)
        from robust_selection.nodes.observer import observing

        observer = stack.enter_context(observing())
        observer.follow(fleet.namespace, _WATCHED)
        return _Watch(fleet, later, progress, interrupts).until_done(observer.listen)


class _Watch:
    """Follows the first run and the attack on it."""

    def __init__(
        self,
        fleet: LocalFleet,
        later: list[NodeCommand],
        progress: ProgressLine,
        interrupts: list[float],
    ) -> None:
        self._fleet = fleet
        self._later = later
        self._progress = progress
        self._interrupts = interrupts
        self._results: dict[str, Result] = {}
        self._attack: Attack | None = None
        self._winding_down = False
        self._deadline = time.monotonic() + _COORDINATOR_SILENCE

    def until_done(self, listen: Callable[[float], list[object]]) -> Result:
        while not self._done():
            for message in listen(0.1):
                self._hear(message)
            if self._interrupts and not self._winding_down:
                self._interrupt()
            if self._winding_down and not (self._results or self._fleet.running(["coordinator"])):
                self._deadline = min(self._deadline, time.monotonic() + _LAST_WORDS_WAIT)
            if len(self._interrupts) > 1 or time.monotonic() > self._deadline:
                break
            if lost := self._lost_node():
                raise SelectionFailed(lost)
        if self._attack and self._attack.run in self._results:
            return dataclasses.replace(self._results[self._attack.run], attack=self._attack.report)
        if self._interrupts and self._results:
            return next(iter(self._results.values()))
        if self._interrupts:
            raise KeyboardInterrupt
        raise SelectionFailed(f"the {'attacker' if self._results else 'coordinator'} fell silent")

    def _done(self) -> bool:
        attack = self._attack
        return bool(attack and attack.run in self._results and (attack.final or self._winding_down))

    def _hear(self, message: object) -> None:
        if isinstance(message, Status):
            if not self._winding_down and (not self._results or message.state == "selecting"):
                wait = _ATTACK_WAIT if self._results else _COORDINATOR_SILENCE
                self._deadline = time.monotonic() + wait
                if message.detail:
                    self._progress.show(f"{message.state}: {message.detail}")
        elif isinstance(message, Outcome):
            if message.result:
                self._results[message.run] = message.result
                self._deadline = time.monotonic() + (
                    _WAIT_AFTER_INTERRUPT if self._winding_down else _ATTACK_WAIT
                )
                if len(self._results) == 1:
                    self._progress.show("selected; attacking", milestone=True)
                while self._later:
                    self._fleet.start(self._later.pop())
            elif not self._results:
                raise KeyboardInterrupt if self._interrupts else SelectionFailed(message.failure)
        elif isinstance(message, Attack):
            self._attack = message

    def _interrupt(self) -> None:
        """A coordinator told to stop broadcasts its best set so far."""
        self._winding_down = True
        self._deadline = time.monotonic() + _WAIT_AFTER_INTERRUPT
        for coordinator in self._fleet.running(["coordinator"]):
            coordinator.terminate()

    def _lost_node(self) -> str | None:
        for command, process in self._fleet.processes:
            vital = command.executable in VITAL
            if vital and not self._winding_down and process.poll() is not None:
                return f"the {command.executable} ended early, with status {process.returncode}"
        return None
