"""Whole fleets in memory: the real protocol and wire format on a virtual clock and network."""

import contextlib
import dataclasses

import numpy as np

from robust_selection.problem.entities import Action
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.table import SumTable
from robust_selection.protocol.attacker import Attacker
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD, Timeouts
from robust_selection.protocol.wire import topics
from robust_selection.solvers.attack import AttackPlan
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.problem import Problem
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from support.memory_network import CURRENT, Host, Killed, Network, Sent, SolverThread

__all__ = ["MemoryFleet", "Sent", "random_table"]


class MemoryFleet(Network):
    """Agents `r0`, `r1`, ... value the actions by the sums of the rows of `table`.

    A node runs the release's logic if it is given `code=memory_network.released()`.
    """

    def __init__(self, table, limit=3, *, seed=0, loss=0.0, duplication=0.0, jitter=0.002):
        super().__init__(seed, loss, duplication, jitter)
        self.table = np.asarray(table, float)
        self.names = tuple(f"r{row}" for row in range(len(self.table)))
        self.actions = tuple(Action(f"a{e}", float(e), 0.0) for e in range(self.table.shape[1]))
        self.matroid = Cardinality(len(self.actions), limit)
        self.settings = Settings()
        self.task_options = {}
        self.tick_seconds = 0.1
        self._outcomes = []
        self._due = []
        self._solving = False

    def add_agent(
        self, name, function=None, *, seconds=0.0, make=None, code=CURRENT, agent=None, **options
    ):
        """`seconds` is the time that each query takes."""

        def make_objective(agent, actions):
            if function:
                home = "own" if code is CURRENT else "base"
                return code.module(f"problem.objectives.{home}").as_objective(function)
            row = self.table[[self.names.index(name)]]
            return code.module("problem.objectives.table").SumTable(row)

        host = Host(self, code, code.topics.TO_AGENT)
        host.make_objective, host.seconds = make or make_objective, seconds
        agent = agent or code.module("problem.entities").Agent(name)
        logic = getattr(
            code.module("protocol.agent"), "FleetAgent" if code is CURRENT else "Responder"
        )
        host.logic = logic(agent, host.instance, host.send, self.clock, **options)

        def beat():
            host.logic.beat()
            self.received(host)

        return self.join(host, HEARTBEAT_PERIOD, beat)

    def add_agents(self, **options):
        return [self.add_agent(name, **options) for name in self.names]

    def add_coordinator(
        self, name="base", timeouts=None, *, code=CURRENT, instance=None, operator=None, **rules
    ):
        host = Host(self, code, code.topics.TO_COORDINATOR, instance)
        rules = code.module("protocol.rules").FleetRules(**{"names": self.names, **rules})
        link = (timeouts or Timeouts(), host.send, host, self.clock, *filter(None, [operator]))
        coordinator = code.module("protocol.coordinator").Coordinator
        host.logic = coordinator(name, host.instance, self._task(code), rules, *link)

        def tick():
            self.before_tick(host)
            host.logic.tick()
            if not getattr(host.logic, "serving", True):
                host.latched.clear()
            self._note_run(host)

        return self.join(host, self.tick_seconds, tick)

    def before_tick(self, host):
        """For what a coordinator's node does then."""

    def add_attacker(self, plan=None, **options):
        host = Host(self, CURRENT, topics.TO_ATTACKER)
        plan = plan or AttackPlan()
        host.logic = Attacker(host.instance, plan, Timeouts(), host.send, self.clock, **options)
        return self.join(host, 0.25, host.logic.tick)

    def run(self, seconds, until=lambda: False):
        """A selection that starts within the time runs to its end."""
        end = self.now + seconds
        for host in self.hosts:
            self._note_run(host)
        while self.now < end and not until():
            self.advance(end - self.now, until=lambda: self._due or until())
            while self._due:
                self._solving = True
                self._solve(self._due.pop(0))
                self._solving = False

    def next_outcome(self, seconds=60):
        seen = len(self._outcomes)
        self.run(seconds, until=lambda: len(self._outcomes) > seen)
        assert len(self._outcomes) > seen, f"no run ended within {seconds} s"
        return self._outcomes[seen]

    def in_process(self, names=None):
        """What these agents get with no network between them."""
        names = list(names or self.names)
        rows = SumTable(self.table[[self.names.index(name) for name in names]])
        team, actions = LocalTeam(names, [(names, rows)]), [action.name for action in self.actions]
        result = run_selection(team, self.matroid, actions, self.settings)
        return result.located(self.actions)

    def note(self, sender, topic, message):
        super().note(sender, topic, message)
        if topic.leaf == "outcome":
            self._outcomes.append(message)

    def received(self, host):
        if host.working or not getattr(host.logic, "has_job", False):
            return
        host.working = True
        job = host.logic.take_job()
        job.run(host.make_objective)
        queries, job.answered = len(job.queries), 0

        def step():
            job.answered += 1
            if job.answered < queries and not job.cancelled:
                self.after(host.seconds, lambda: host.do(step))
            else:
                host.working = False
                host.logic.finish(job)
                self.received(host)

        self.after(host.seconds, lambda: host.do(step))

    def _task(self, code):
        if code is CURRENT:
            return Problem(self.actions, self.matroid, self.settings, **self.task_options)
        action, settings = code.module("problem.entities").Action, code.module("solvers.settings")
        known = (field.name for field in dataclasses.fields(settings.Settings))
        return code.module("protocol.coordinator").Task(
            tuple(action(each.name, each.x, each.y) for each in self.actions),
            code.module("problem.matroids").Cardinality(len(self.actions), self.matroid.most_picks),
            settings.Settings(**{name: getattr(self.settings, name) for name in known}),
        )

    def _note_run(self, host):
        if getattr(host.logic, "run", None) and not (host.solving or host.dead):
            host.solving = True
            if self._solving:
                host.thread = SolverThread(host, lambda: self._solve(host))
                host.thread.resume()
            else:
                self._due.append(host)

    def _solve(self, host):
        with contextlib.suppress(Killed):
            host.logic.finish(host.logic.run.solve())
        host.solving = False


def random_table(seed, agents=4, actions=12):
    return np.random.default_rng(seed).random((agents, actions)) ** 3
