"""The coordinator node: runs the solver on the agents' replies and broadcasts the set."""

import dataclasses
import logging
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.parameter import Parameter

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.process import run_nodes
from robust_selection.nodes.coordination import tuning
from robust_selection.nodes.coordination.display import Display
from robust_selection.nodes.coordination.live_scenario import LiveScenario
from robust_selection.nodes.coordination.selection_services import FAILED_SITES, SelectionServices
from robust_selection.problem.errors import InputError
from robust_selection.protocol.coordinator.coordinator import Coordinator
from robust_selection.protocol.coordinator.runner import FleetRun
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.records import Outcome, new_instance
from robust_selection.scenario.names import shown, suggestion
from robust_selection.solvers.search.compiled.ahead import BackgroundCompiler

_TICK = 0.1


class CoordinatorNode(FleetNode):
    def __init__(self, **node_options: Any) -> None:
        super().__init__("coordinator", **node_options)
        self._live = LiveScenario(self, self._on_new_problem)
        scenario = self._live.scenario
        self._limit = tuning.read_limit(self._declared)
        settings = tuning.read_settings(self._declared, scenario.settings)
        problem = dataclasses.replace(self._live.problem(self._limit), settings=settings)
        self._coordinator = Coordinator(
            self.get_fully_qualified_name(),
            new_instance(),
            problem,
            tuning.read_rules(self._declared, scenario),
            tuning.read_timeouts(self._declared, self._silence_timeout()),
            self._send,
            self._monitor,
            time.monotonic,
        )
        self._coordinator.wait_for(self._live.lack)
        description = "Have a first large run wait while the search is compiled."
        waits = self._declared.read("wait_for_compiler", False, description)
        self._compiler = BackgroundCompiler(is_off=waits)
        self._coordinator.withhold_compiled_search(self._compiler.is_needed)
        self._listed_as_failed: set[str] = set()
        self._mark(self._read_failed_sites())
        self._connect(
            publish=topics.FROM_COORDINATOR, subscribe=topics.TO_COORDINATOR, busiest=topics.REPLY
        )
        self._expects_recorder = self._hold_for_recorder_if_asked()
        self._recorders: set[bytes] = set()
        self._display = Display(self, scenario.frame)
        self._selecting = SelectionServices(
            self, self._request, lambda: [action.name for action in self._live.actions]
        )
        self._solving: FleetRun | None = None
        self._problems: tuple[str, ...] = ()
        self._closing = self._has_left = False
        self._declared.on_change(self._reconfigure)
        self._every(_TICK, self._tick)
        self._enter_service(self._coordinator.health)

    def _read_failed_sites(self) -> set[str]:
        description = "The sites that are out of order. Take a name out once it is mended."
        names = set(self._declared.read(FAILED_SITES, [], description, live=True))
        known = [action.name for action in self._live.actions]
        for name in names.difference(known, self._listed_as_failed):
            cause = f"no site is named {shown(name)}{suggestion(name, known)}"
            raise InputError(f"parameter {FAILED_SITES}: {cause}")
        return names

    def _mark(self, failed: set[str]) -> None:
        """Only what has changed in the list, since the fleet may know of more by now."""
        for name in sorted(failed ^ self._listed_as_failed):
            if (name in failed) != (name in self._coordinator.failed_actions):
                self._inform(self._coordinator.mark(name, name in failed))
        self._listed_as_failed = failed

    def _reconfigure(self) -> None:
        """All is checked before anything takes effect."""
        coordinator, declared = self._coordinator, self._declared
        with self._monitor:
            failed = self._read_failed_sites()
            limit = tuning.read_limit(declared)
            coordinator.reconfigure(
                settings=tuning.read_settings(declared, coordinator.problem.settings),
                rules=tuning.read_rules(declared, self._live.scenario),
                timeouts=tuning.read_timeouts(declared, coordinator.timeouts.silence),
                constraint=None if limit == self._limit else self._live.problem(limit).constraint,
            )
            self._limit = limit
            self._mark(failed)

    def _on_new_problem(self) -> None:
        coordinator, problem = self._coordinator, self._live.problem(self._limit)
        with self._monitor:
            coordinator.problem = dataclasses.replace(
                coordinator.problem,
                notes=problem.notes,
                candidates=problem.candidates,
                review=problem.review,
            )
            coordinator.replace_actions(problem.actions, problem.constraint)
            coordinator.wait_for(self._live.lack)

    def _receive(self, message: object) -> None:
        if self._coordinator.receive(message):
            self._monitor.notify()

    def _send(self, message: object) -> None:
        super()._send(message)
        if isinstance(message, Outcome):
            for loss in message.losses:
                self._warn(f"{loss.agent} is excluded: {loss.reason}")
            if result := message.result:
                chosen = ", ".join(result.selected) or "nothing"
                sense = " (lower is better)" if result.sense == "min" else ""
                self._inform(
                    f"run {message.run} selected {chosen}; value {result.value:.6g}{sense}"
                )
            else:
                self._warn(f"run {message.run} failed: {message.failure}")

    def _relay(self, record: logging.LogRecord) -> None:
        """The status says it too, since `simulate` and `status` show no log."""
        super()._relay(record)
        if run := self._solving:
            run.activity = record.getMessage()

    def _tick(self) -> None:
        coordinator = self._coordinator
        with self._monitor:
            if not self._closing and self._recorder_wait.is_over():
                self._look_for_recorders()
                coordinator.withhold_compiled_search(self._compiler.advance())
                coordinator.tick()
                self._share_failed_sites()
                self._start_solving()
            self._show()
            problems = coordinator.status.problems
        self._selecting.update(offered=coordinator.serving or self._closing)
        for problem in set(problems) - set(self._problems):
            self._warn(problem)
        self._problems = problems

    def _look_for_recorders(self) -> None:
        recorders = self._fleet_publishers[Outcome][1].recorders()
        self._coordinator.recording = self._expects_recorder and bool(recorders)
        if recorders - self._recorders:
            self._coordinator.memory.forget_models()  # a bag needs them for its replay
        self._recorders = recorders

    def _share_failed_sites(self) -> None:
        """The parameter follows the fleet, which also hears of failures from others."""
        failed = list(self._coordinator.failed_actions)
        if set(failed) != self._listed_as_failed:
            self.set_parameters([Parameter(FAILED_SITES, Parameter.Type.STRING_ARRAY, failed)])

    def _show(self) -> None:
        if self._coordinator.serving:
            self._display.show(self._coordinator, self._live)
        elif not self._closing:
            # A standby leaves nothing latched, which a robot could take for the leader's.
            self._display.withdraw()
            for topic, publisher in self._fleet_publishers.values():
                if topic.latched:
                    publisher.withdraw()

    def _start_solving(self) -> None:
        run = self._coordinator.run
        if run is not None and run is not self._solving:
            self._solving = run
            threading.Thread(target=self._solve, args=(run,), daemon=True).start()

    def _solve(self, run: FleetRun) -> None:
        outcome = run.solve()
        with self._monitor:
            self._solving = None
            self._compiler.is_wanted |= run.lacked_compiled_search
            self._coordinator.finish(outcome)
            if self._coordinator.serving:
                self._display.show(self._coordinator, self._live)

    def _request(self, on_outcome: Callable[[Outcome], None] | None) -> tuple[bool, str]:
        with self._monitor:
            if self._closing:
                refusal = "the coordinator is shutting down"
                if on_outcome:
                    on_outcome(Outcome(f"{self._coordinator.status.instance}-0", None, refusal))
                return False, refusal
            answer = self._coordinator.request(on_outcome)
            self._start_solving()
            return answer

    def _wind_down(self) -> bool:
        """A run under way ends with its best set so far, and every caller gets an answer."""
        with self._monitor:
            self._closing = True
            if self._solving:
                self._solving.stopper.interrupt()
                return False
        self._sign_off()
        return self._selecting.is_idle

    def _sign_off(self) -> None:
        with self._monitor:
            if not self._has_left:
                self._closing = self._has_left = True
                self._coordinator.leave()
                self._compiler.close()


def main() -> int:
    return run_nodes(lambda: [CoordinatorNode()])


if __name__ == "__main__":
    sys.exit(main())
