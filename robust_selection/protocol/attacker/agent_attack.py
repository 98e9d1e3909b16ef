"""The course of one attack on live agents: ask for values, remove, ask again."""

from collections.abc import Generator, Iterator, Sequence
from typing import TypeVar

from robust_selection.problem.text import listed
from robust_selection.protocol.reporting import LOSSES_PER_ORDER
from robust_selection.protocol.wire.records import (
    Attack,
    Order,
    Selection,
    Value,
)
from robust_selection.solvers.attack import (
    AttackPlan,
    AttackReport,
    Summary,
)
from robust_selection.solvers.site_attack import Strike

_Result = TypeVar("_Result")
Reports = dict[str, Value]  # by agent
Steps = Generator[tuple[Order, tuple[str, ...]], Reports, _Result]


class Raid:
    """One attack. `steps` yields each order with the agents to ask, and is sent their reports."""

    def __init__(self, plan: AttackPlan, selection: Selection, order_ids: Iterator[str]) -> None:
        self.selection = selection
        self._plan, self._order_ids = plan, order_ids
        self._present = tuple(selection.agent_values)
        self._notes: list[str] = []

    def steps(self) -> Steps[Attack]:
        plan, sense = self._plan, self.selection.sense
        reports = yield from self._ask()
        before = self._values(reports)
        if plan.target == "actions":
            removed, reports = yield from self._strike_sites(reports)
        else:
            targets = plan.targets(before, sense)
            reports = yield from self._ask(remove=targets)
            removed = tuple(n for n in targets if n in reports and reports[n].state == "removed")
        if refusing := [name for name, each in reports.items() if each.state == "refused"]:
            self._notes.append(f"{listed(refusing)} refused: attacks are not switched on there.")
        after = self._values(reports)
        was, left = (Summary.of(values.values(), sense) for values in (before, after))
        report = AttackReport(removed, was, left, notes=tuple(self._notes), target=plan.target)
        final = not (plan.replan and removed and after)
        return Attack(self.selection.run, plan.strategy, True, final, report, before, after)

    def _strike_sites(self, reports: Reports) -> Steps[tuple[tuple[str, ...], Reports]]:
        if released := [name for name in self._present if reports[name].without is None]:
            self._notes.append(f"{listed(released)} is too old to lose sites, and is left out.")
            self._present = tuple(name for name in self._present if name not in released)
        sites = (*self.selection.selected, *self.selection.installed)
        place_of = {name: place for place, name in enumerate(sites)}
        gone = {name for each in reports.values() for name in each.without or ()}
        strike = Strike(self._plan, place_of.keys() - gone, self.selection.sense)
        while strike.losses:
            losses = [tuple(place_of[name] for name in loss) for loss in strike.losses]
            rows: dict[str, list[float]] = {name: [] for name in self._present}
            for start in range(0, len(losses), LOSSES_PER_ORDER):
                reports = yield from self._ask(losses=losses[start : start + LOSSES_PER_ORDER])
                for name in self._present:
                    rows[name] += reports[name].left
            strike.answer([rows[name] for name in self._present])
        self._notes += strike.notes
        reports = yield from self._ask(strike=strike.removed)
        lost = {name for each in reports.values() for name in each.without or ()}
        return tuple(name for name in strike.removed if name in lost), reports

    def _ask(
        self,
        remove: tuple[str, ...] = (),
        strike: tuple[str, ...] = (),
        losses: Sequence[tuple[int, ...]] = (),
    ) -> Steps[Reports]:
        order = Order(self.selection.run, next(self._order_ids), remove, strike, tuple(losses))
        heard = yield order, self._present
        reports = {name: heard[name] for name in self._present if name in heard}
        self._notes += [
            f"{name} reported no value, and is left out."
            for name in self._present
            if name not in reports or reports[name].state == "failed"
        ]
        self._present = tuple(name for name, each in reports.items() if each.value is not None)
        return reports

    def _values(self, reports: Reports) -> dict[str, float]:
        """An agent of the first release knows of no installed sites, so the broadcast serves."""
        selection = self.selection
        return {
            name: selection.agent_values[name]
            if each.without is None and selection.installed
            else each.value
            for name, each in reports.items()
            if each.value is not None
        }
