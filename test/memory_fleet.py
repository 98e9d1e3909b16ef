"""Whole fleets in memory: the real protocol and wire format on a virtual clock and network."""

import heapq
import itertools
import random
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.base import as_objective
from robust_selection.problem.objectives.table import SumTable
from robust_selection.protocol import codec, topics
from robust_selection.protocol.agent import Responder
from robust_selection.protocol.attacker import Attacker
from robust_selection.protocol.coordinator import Coordinator, Task
from robust_selection.protocol.records import Outcome
from robust_selection.protocol.rules import HEARTBEAT_PERIOD, FleetRules, Timeouts
from robust_selection.solvers.attacks import AttackPlan
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings

TOPIC_OF = {topic.record: topic for topic in (*topics.PROTOCOL_TOPICS, topics.RUN_PAGE)}
SUBSCRIPTIONS = {
    Responder: topics.TO_AGENT,
    Coordinator: topics.TO_COORDINATOR,
    Attacker: topics.TO_ATTACKER,
}


class Killed(BaseException):
    """Unwinds the solver of a coordinator that has crashed."""


@dataclass
class Sent:
    time: float
    topic: topics.Topic
    message: object


class Host:
    """One node. A host that is `cut` sends and gets nothing; one that is `dead` does nothing."""

    def __init__(self, fleet):
        self.fleet = fleet
        self.instance = f"{next(fleet.serial):06d}"
        self.logic = None
        self.dead = self.cut = self.working = self.woken = False
        self.latched = {}
        self.dropped = []

    def send(self, message):
        self.fleet.publish(self, message)

    def __enter__(self):
        pass

    def __exit__(self, *_):
        pass

    def wait(self, timeout):
        self.woken = False
        self.fleet.advance(timeout, until=lambda: self.woken or self.dead)
        if self.dead:
            raise Killed


class MemoryFleet:
    """Agents `r0`, `r1`, ... value the actions by the sums of the rows of `table`."""

    def __init__(self, table, limit=3, *, seed=0, loss=0.0, duplication=0.0, jitter=0.002):
        self.table = np.asarray(table, float)
        self.names = tuple(f"r{row}" for row in range(len(self.table)))
        self.actions = tuple(Action(f"a{e}", float(e), 0.0) for e in range(self.table.shape[1]))
        self.matroid = Cardinality(len(self.actions), limit)
        self.settings = Settings()
        self.loss, self.duplication, self.jitter = loss, duplication, jitter
        self.now = 0.0
        self.log = []
        self.hosts = []
        self.tamper = lambda message: message
        self.serial = itertools.count(1)
        self._random = random.Random(seed)
        self._events = []
        self._outcomes = []

    def add_agent(self, name, function=None, *, seconds=0.0, make=None, **options):
        """`seconds` is the time that each query takes."""

        def make_objective(agent, actions):
            if function:
                return as_objective(function)
            return SumTable(self.table[[self.names.index(name)]])

        host = Host(self)
        host.make_objective, host.seconds = make or make_objective, seconds
        host.logic = Responder(Agent(name), host.instance, host.send, self.clock, **options)
        return self._join(host, HEARTBEAT_PERIOD, host.logic.beat)

    def add_agents(self, **options):
        return [self.add_agent(name, **options) for name in self.names]

    def add_coordinator(self, name="base", timeouts=None, **rules):
        host = Host(self)
        task = Task(self.actions, self.matroid, self.settings)
        rules = FleetRules(**{"names": self.names, **rules})
        link = (host.send, host, self.clock)
        host.logic = Coordinator(name, host.instance, task, rules, timeouts or Timeouts(), *link)
        return self._join(host, 0.1, host.logic.tick)

    def add_attacker(self, plan=None, **options):
        host = Host(self)
        plan = plan or AttackPlan()
        host.logic = Attacker(host.instance, plan, Timeouts(), host.send, self.clock, **options)
        return self._join(host, 0.25, host.logic.tick)

    def clock(self):
        return self.now

    def after(self, seconds, action):
        heapq.heappush(self._events, (self.now + seconds, next(self.serial), action))

    def when(self, condition, action):
        """Do `action` once, as the first message that meets `condition` is sent."""
        earlier = self.tamper

        def watch(message):
            if not fired and condition(message):
                fired.append(action())
            return earlier(message)

        fired = []
        self.tamper = watch

    def run(self, seconds, until=lambda: False):
        """A selection that starts within the time runs to its end."""
        end = self.now + seconds
        while self.now < end and not until():
            self.advance(end - self.now, until=lambda: until() or self._due())
            for host in self._due():
                try:
                    host.logic.finish(host.logic.run.solve())
                except Killed:
                    continue

    def next_outcome(self, seconds=60):
        seen = len(self._outcomes)
        self.run(seconds, until=lambda: len(self._outcomes) > seen)
        assert len(self._outcomes) > seen, f"no run ended within {seconds} s"
        return self._outcomes[seen]

    def messages(self, kind):
        return [sent.message for sent in self.log if isinstance(sent.message, kind)]

    def in_process(self, names=None):
        """What these agents get with no network between them."""
        names = list(names or self.names)
        rows = SumTable(self.table[[self.names.index(name) for name in names]])
        team, actions = LocalTeam(names, [(names, rows)]), [action.name for action in self.actions]
        result = run_selection(team, self.matroid, actions, self.settings)
        return result.located(self.actions)

    def advance(self, seconds, until):
        end = self.now + seconds
        while self._events and self._events[0][0] <= end:
            if until():
                return
            self.now, _, action = heapq.heappop(self._events)
            action()
        if not until():
            self.now = end

    def publish(self, sender, message):
        message = None if sender.dead else self.tamper(message)
        if message is None or sender.dead:
            return
        topic = TOPIC_OF[type(message)]
        if topic in topics.RECORDED_TOPICS:
            self.log.append(Sent(self.now, topic, message))
        if isinstance(message, Outcome):
            self._outcomes.append(message)
        wire = codec.encode(message) if topic.ros_type == topics.TEXT else message.to_wire()
        if topic.latched:
            sender.latched[topic] = wire
        for receiver in self.hosts:
            self._transmit(sender, receiver, topic, wire)

    def inject(self, topic, wire):
        """Deliver a message that no node sent."""
        for receiver in self.hosts:
            self._transmit(Host(self), receiver, topic, wire)

    def _due(self):
        coordinators = (host for host in self.hosts if isinstance(host.logic, Coordinator))
        return [host for host in coordinators if host.logic.run and not host.dead]

    def _join(self, host, period, tick):
        def repeat():
            if not host.dead:
                tick()
                self.after(period, repeat)

        self.after(self._random.uniform(0, period), repeat)
        for other in self.hosts:
            for topic, wire in other.latched.items():
                self._transmit(other, host, topic, wire)
        self.hosts.append(host)
        return host

    def _transmit(self, sender, receiver, topic, wire):
        if receiver.dead or topic not in SUBSCRIPTIONS[type(receiver.logic)]:
            return
        if sender.cut or receiver.cut or self._random.random() < self.loss:
            # DDS itself repairs a latched topic, for as long as the message is the latest.
            if topic.latched and not sender.dead and sender.latched[topic] is wire:
                self.after(0.5, lambda: self._transmit(sender, receiver, topic, wire))
            return
        for _ in range(1 + (self._random.random() < self.duplication)):
            delay = self._random.uniform(0, self.jitter)
            self.after(delay, lambda: self._deliver(receiver, topic, wire))

    def _deliver(self, host, topic, wire):
        if host.dead:
            return
        try:
            if topic.ros_type == topics.TEXT:
                message = codec.decode(topic.record, wire)
            else:
                message = topic.record.from_wire(*wire)
            host.woken |= bool(host.logic.receive(message))
        except codec.Malformed as error:
            host.dropped.append(str(error))
        self._work(host)

    def _work(self, host):
        if not isinstance(host.logic, Responder) or host.working or not host.logic.has_job:
            return
        host.working = True
        job = host.logic.take_job()
        job.run(host.make_objective)
        queries, job.answered = len(job.queries), 0

        def step():
            job.answered += 1
            if job.answered < queries and not job.cancelled:
                self.after(host.seconds, step)
            elif not host.dead:
                host.working = False
                host.logic.finish(job)
                self._work(host)

        self.after(host.seconds, step)


def random_table(seed, agents=4, actions=12):
    return np.random.default_rng(seed).random((agents, actions)) ** 3
