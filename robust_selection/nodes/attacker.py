"""The attacker node: removes agents or sites from a selection and measures what remains."""

import functools
import sys
import time
from typing import Any

from std_srvs.srv import Trigger

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.process import run_nodes
from robust_selection.problem.errors import InputError
from robust_selection.protocol.attacker import Attacker
from robust_selection.protocol.health import Health, Level
from robust_selection.protocol.timeouts import Timeouts
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.records import Attack, new_instance
from robust_selection.solvers.attack import STRATEGIES, TARGETS, AttackPlan, Summary

_TICK = 0.25


class AttackerNode(FleetNode):
    def __init__(self, **node_options: Any) -> None:
        super().__init__("attacker", **node_options)
        read, usual = self._declared.read, Timeouts()
        timeouts = Timeouts(
            self._silence_timeout(),
            read("query_timeout", usual.query, "Seconds for a live agent's report.", least=1),
        )
        self._given = self._read_scenarios_plan()
        enforce = read("enforce", True, "False: give no orders, and work from the broadcast.")
        self._attacker = Attacker(
            new_instance(),
            self._read_plan(),
            timeouts,
            self._send,
            time.monotonic,
            enforce=enforce,
            automatic=read("automatic", True, "Attack the first selection without being asked."),
        )
        self._playback.is_on &= enforce  # without orders it is harmless, and meant for played bags
        self._connect(publish=topics.FROM_ATTACKER, subscribe=topics.TO_ATTACKER)
        self._hold_for_recorder_if_asked()
        self.create_service(Trigger, self._in_fleet(topics.ATTACK_SERVICE), self._on_request)
        self._declared.on_change(lambda: self._attacker.change_plan(self._read_plan()))
        self._every(_TICK, self._attacker.tick)
        self._enter_service(self._health)

    def _read_scenarios_plan(self) -> AttackPlan:
        description = "A scenario file, whose attack gives the defaults."
        if not (path := self._declared.read("scenario", "", description)):
            return AttackPlan()
        from robust_selection.scenario.load import load_scenario

        return load_scenario(path).attack

    def _read_plan(self) -> AttackPlan:
        read, given = functools.partial(self._declared.read, live=True), self._given
        agents = tuple(read("agents", list(given.agents), "Whom the strategy `named` removes."))
        actions = tuple(read("actions", list(given.actions), "The sites that `named` strikes."))
        target = "actions" if actions and not agents else "agents" if agents else given.target
        strategy = "named" if agents or actions else given.strategy
        plan = AttackPlan(
            read("strategy", strategy, f"One of {', '.join(STRATEGIES)}."),
            read("count", given.count, "How many to remove.", least=0),
            agents,
            read("replan", given.replan, "Also report the selection that follows."),
            read("seed", given.seed, "For the strategy `random`."),
            read("target", target, f"What to remove: {' or '.join(TARGETS)}."),
            actions,
        )
        for name, allowed in (("strategy", STRATEGIES), ("target", TARGETS)):
            if (value := getattr(plan, name)) not in allowed:
                wanted = ", ".join(allowed)
                raise InputError(f"parameter {name}: expected one of {wanted}, not {value!r}")
        if plan.strategy == "named" and not getattr(plan, plan.target):
            raise InputError(f"parameter {plan.target}: the strategy `named` needs a name")
        return plan

    def _receive(self, message: object) -> None:
        self._attacker.receive(message)

    def _send(self, message: object) -> None:
        super()._send(message)
        if isinstance(message, Attack) and message.final:
            report = message.report
            self._inform(
                f"removed {', '.join(report.removed) or 'nobody'}; "
                f"before: {self._figures(report.before)}; after: {self._figures(report.after)}"
                + (
                    f"; replanned: {self._figures(report.replanned.after)}"
                    if report.replanned
                    else ""
                )
            )
            for note in report.notes:
                self._warn(note)

    def _on_request(self, _: Any, response: Any) -> Any:
        response.success, response.message = self._attacker.request()
        return response

    def _health(self) -> Health:
        last = self._attacker.last_attack
        removed = ", ".join(last.report.removed) if last else ""
        return Health(Level.OK, self._attacker.activity, {"last removed": removed})

    def _figures(self, summary: Summary) -> str:
        figures = summary.to_dict(self._attacker.sense)
        return ", ".join(f"{name} {value:.6g}" for name, value in figures.items())


def main() -> int:
    return run_nodes(lambda: [AttackerNode()])


if __name__ == "__main__":
    sys.exit(main())
