"""The coordinator node: runs the solver on the agents' replies and broadcasts the set."""

import dataclasses
import math
import sys
import threading
import time
from typing import Any

from std_srvs.srv import Trigger

from robust_selection.nodes.base import ERROR, OK, WARN, FleetNode, Health
from robust_selection.nodes.display import Display
from robust_selection.nodes.follower import Follower
from robust_selection.nodes.process import run_nodes
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import printable
from robust_selection.protocol import topics
from robust_selection.protocol.codec import Malformed
from robust_selection.protocol.coordinator import Coordinator, Task
from robust_selection.protocol.fleet_run import FleetRun
from robust_selection.protocol.records import Outcome, new_instance
from robust_selection.protocol.roster import REMOVED
from robust_selection.protocol.rules import FleetRules, Timeouts
from robust_selection.scenario.load import load_scenario
from robust_selection.solvers.run import check_settings
from robust_selection.solvers.settings import Settings

_TICK = 0.1
_MOST_CANDIDATES = 100_000


class CoordinatorNode(FleetNode):
    def __init__(self, **node_options: Any) -> None:
        super().__init__("coordinator", **node_options)
        path = self._parameter("scenario", "", "The scenario file: actions, constraint and solver.")
        if not path:
            raise InputError("parameter scenario: a scenario file is needed")
        self._scenario = scenario = load_scenario(path)
        task = Task(scenario.actions, scenario.constraint(), self._read_settings(), scenario.frame)
        self._coordinator = Coordinator(
            self.get_fully_qualified_name(),
            new_instance(),
            task,
            self._read_rules(),
            self._read_timeouts(),
            self._send,
            self._monitor,
            time.monotonic,
        )
        self._connect(
            publish=topics.FROM_COORDINATOR, subscribe=topics.TO_COORDINATOR, busiest=topics.REPLY
        )
        if self._hold_for_recorder_if_asked():
            self._coordinator.status = dataclasses.replace(self._coordinator.status, recording=True)
        self._display = Display(self, scenario.frame, scenario.grid)
        candidates = topics.CANDIDATES
        follower = Follower(self, candidates.name, [candidates.ros_type], self._take_candidates)
        self._solving: FleetRun | None = None
        self._problems: tuple[str, ...] = ()
        self._closing = False
        self.create_service(Trigger, topics.SELECT_SERVICE, self._on_request)
        self._every(_TICK, self._tick)
        self._every(1.0, follower.look_for_publishers)
        self._publish_diagnostics(self._health)

    def destroy_node(self) -> Any:
        with self._monitor:
            self._coordinator.leave()
        self._flush()
        return super().destroy_node()

    def _read_settings(self) -> Settings:
        given = self._scenario.settings
        settings = dataclasses.replace(
            given,
            algorithm=self._parameter("algorithm", given.algorithm, "In place of the scenario's."),
            time_limit=self._parameter(
                "time_limit", float(given.time_limit or 0), "Seconds for a run; 0 is none.", least=0
            )
            or None,
        )
        check_settings(settings)
        return settings

    def _read_rules(self) -> FleetRules:
        read = self._parameter
        listed = read("agents", [], "The fleet's names, in place of the scenario's.")
        names = tuple(dict.fromkeys(listed or (agent.name for agent in self._scenario.agents)))
        is_open = read("open_fleet", False, "Admit agents of any name.") or not names
        quorum = read("quorum", 1, "The fewest agents for which a set is chosen.", least=1)
        if not is_open and quorum > len(names):
            raise InputError(f"parameter quorum: {quorum} is more than the {len(names)} agents")
        return FleetRules(
            None if is_open else names,
            quorum,
            read("move_distance", 1.0, "Select when a robot moved this far; 0: never.", least=0),
            read("select_on_membership", True, "Select when an agent joins or is lost."),
            read("select_after_attack", True, "Select for the survivors of an attack."),
        )

    def _read_timeouts(self) -> Timeouts:
        read, usual = self._parameter, Timeouts()
        return Timeouts(
            self._silence_timeout(),
            read("query_timeout", usual.query, "Seconds for a live agent's query.", least=1),
            read("join_timeout", usual.join, "Seconds for the fleet to gather at first.", least=0),
            read("settle_time", usual.settle, "Seconds of calm after a change of fleet.", least=0),
        )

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
                self._inform(f"run {message.run} selected {chosen}; value {result.value:.6g}")
            else:
                self._warn(f"run {message.run} failed: {message.failure}")

    def _tick(self) -> None:
        coordinator = self._coordinator
        with self._monitor:
            if self._closing or not self._recorder_listens():
                return
            coordinator.tick()
            self._start_solving()
            census, problems = coordinator.census, coordinator.status.problems
            removed = {name for name, reason in census.absent.items() if reason == REMOVED}
            self._display.update(coordinator.task.actions, census.ready.values(), removed)
        for problem in set(problems) - set(self._problems):
            self._warn(problem)
        self._problems = problems

    def _start_solving(self) -> None:
        run = self._coordinator.run
        if run is not None and run is not self._solving:
            self._solving = run
            threading.Thread(target=self._solve, args=(run,), daemon=True).start()

    def _solve(self, run: FleetRun) -> None:
        outcome = run.solve()
        with self._monitor:
            self._solving = None
            self._coordinator.finish(outcome)
            if outcome.result and self._coordinator.selected is not None:
                self._display.show_selection(self._coordinator.selected)

    def _on_request(self, _: Any, response: Any) -> Any:
        with self._monitor:
            if self._closing:
                response.success, response.message = False, "the coordinator is shutting down"
                return response
            response.success, message = self._coordinator.request()
            self._start_solving()
        response.message = printable(message)
        return response

    def _take_candidates(self, message: Any) -> None:
        frame, expected = message.header.frame_id, self._scenario.frame
        if frame.lstrip("/") != expected:
            raise Malformed(f"the candidates are in the frame {frame!r:.100}, not {expected!r}")
        if not 0 < len(message.poses) <= _MOST_CANDIDATES:
            raise Malformed(f"{len(message.poses)} candidates; expected 1 to {_MOST_CANDIDATES}")
        points = [(pose.position.x, pose.position.y) for pose in message.poses]
        if not all(math.isfinite(x) and math.isfinite(y) for x, y in points):
            raise Malformed("a candidate's position is not finite")
        actions = self._scenario.actions_at(points)
        constraint = self._scenario.constraint(actions)
        with self._monitor:
            self._coordinator.replace_actions(actions, constraint)

    def _health(self) -> Health:
        status, census = self._coordinator.status, self._coordinator.census
        values: dict[str, object] = {
            "agents": len(census.ready),
            "selection": status.selection or "",
            **{f"absent: {name}": reason for name, reason in census.absent.items()},
            **{f"problem {n}": problem for n, problem in enumerate(status.problems, 1)},
        }
        troubled = census.absent or status.problems or status.state in ("waiting", "standby")
        level = ERROR if status.state == "failed" else WARN if troubled else OK
        return level, f"{status.state}: {status.detail}" if status.detail else status.state, values

    def _wind_down(self) -> bool:
        """A run under way ends with its best set so far."""
        with self._monitor:
            self._closing = True
            if self._solving:
                self._solving.stopper.interrupt()
            return self._solving is None


def main() -> int:
    return run_nodes(lambda: [CoordinatorNode()])


if __name__ == "__main__":
    sys.exit(main())
