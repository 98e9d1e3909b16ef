"""The coordinator node: runs the solver on the agents' replies and broadcasts the set."""

import dataclasses
import logging
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.process import run_nodes
from robust_selection.nodes.coordination import tuning
from robust_selection.nodes.coordination.display import Display
from robust_selection.nodes.coordination.live_parameters import LiveParameters, start_values
from robust_selection.nodes.coordination.live_scenario import LiveScenario
from robust_selection.nodes.coordination.selection_services import SelectionServices
from robust_selection.protocol.coordinator.coordinator import Coordinator
from robust_selection.protocol.coordinator.operator_state import OperatorState
from robust_selection.protocol.coordinator.runner import FleetRun
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.records import Outcome, new_instance
from robust_selection.solvers.search.compiled.ahead import BackgroundCompiler

_TICK = 0.1


class CoordinatorNode(FleetNode):
    def __init__(self, **node_options: Any) -> None:
        super().__init__("coordinator", **node_options)
        self._live = LiveScenario(self, self._on_new_problem)
        scenario = self._live.scenario
        self._limit = tuning.read_limit(self._declared)
        settings = tuning.read_settings(self._declared, scenario.settings, scenario, self._limit)
        problem = dataclasses.replace(self._live.problem(self._limit), settings=settings)
        rules = tuning.read_rules(self._declared, scenario)
        timeouts = tuning.read_timeouts(self._declared, self._silence_timeout())
        name, instance = self.get_fully_qualified_name(), new_instance()
        store, start = self._open_store("coordinator", name), start_values(self, self._live.bases())
        operator = OperatorState(instance, time.monotonic, store, start)
        link = (self._send, self._monitor, time.monotonic)
        self._coordinator = Coordinator(name, instance, problem, rules, timeouts, *link, operator)
        self._coordinator.wait_for(self._live.lack)
        self._coordinator.compare_scenarios_by(self._live.setups.difference)
        description = "Have a first large run wait while the search is compiled."
        waits = self._declared.read("wait_for_compiler", False, description)
        self._compiler = BackgroundCompiler(is_off=waits)
        self._coordinator.withhold_compiled_search(self._compiler.is_needed)
        self._live.follow_fleet(self._coordinator)
        self._live_parameters = LiveParameters(self, self._coordinator, self._reconfigure)
        self._connect(
            publish=topics.FROM_COORDINATOR, subscribe=topics.TO_COORDINATOR, busiest=topics.REPLY
        )
        self._expects_recorder = self._hold_for_recorder_if_asked()
        self._recorders: set[bytes] = set()
        self._display = Display(self, scenario.frame)
        self._selecting = SelectionServices(
            self, self._request, lambda: self._coordinator.problem.actions
        )
        self._solving: FleetRun | None = None
        self._problems: tuple[str, ...] = ()
        self._closing = self._has_left = False
        self._live_parameters.follow_fleet()
        self._every(_TICK, self._tick)
        self._enter_service(self._coordinator.health)

    def _reconfigure(self) -> None:
        """All is checked before anything takes effect."""
        coordinator, declared = self._coordinator, self._declared
        limit = tuning.read_limit(declared)
        coordinator.reconfigure(
            settings=tuning.read_settings(
                declared, coordinator.problem.settings, self._live.scenario, limit
            ),
            rules=tuning.read_rules(declared, self._live.scenario),
            timeouts=tuning.read_timeouts(declared, coordinator.timeouts.silence),
            constraint=None if limit == self._limit else self._live.problem(limit).constraint,
        )
        self._limit = limit

    def _on_new_problem(self) -> None:
        coordinator, problem = self._coordinator, self._live.problem(self._limit)
        with self._monitor:
            coordinator.problem = dataclasses.replace(
                coordinator.problem,
                notes=problem.notes,
                candidates=problem.candidates,
                review=problem.review,
                stranded=problem.stranded,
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
                self._follow_fleet()
                coordinator.tick()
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

    def _follow_fleet(self) -> None:
        self._live.follow_fleet(self._coordinator)
        self._live_parameters.follow_fleet()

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
            self._follow_fleet()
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
