"""A fleet's life under faults, and what must hold throughout it.

`History` watches a `MemoryFleet` and gathers each broken promise in `violations`:

    order        no robot goes back to an older set
    delivery     3 s after a broadcast, every robot that is connected to its sender holds it
    truth        nobody reports OK while a robot is excluded, lagging or on another set
    recovery     once faults stop, all hold one full-quality set, chosen for all who are present
    takeover     a crashed leader is replaced in time
    stability    the set changes only for a reason, and a different scenario is flagged
    memory       what an operator was told is done stays done, and nothing else is
    liveness     a played recording changes nothing, and is named
"""

import dataclasses
import math
from collections import defaultdict

from robust_selection.problem.entities import Action
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.site_rules import without_actions
from robust_selection.protocol.coordinator.changes import StartValues
from robust_selection.protocol.coordinator.operator_state import OperatorState
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.operator_records import StateStore, StoredState
from robust_selection.protocol.wire.records import Run
from support.memory_fleet import MemoryFleet
from support.memory_network import CURRENT

DELIVERY_SECONDS = 3.0
TAKEOVER_SECONDS = 4.0  # beyond the silence timeout, which makes 10 s by default
RECOVERY_SECONDS = 90.0  # the longest pause before a retry, and a run or two
_CALM_SECONDS = 1.5
_HOUR = 3_600_000


class MemoryStore(StateStore):
    """A node's file, as an entry of `disks`."""

    def __init__(self, disks, name):
        super().__init__()
        self._disks, self._name = disks, name
        if name in disks:
            self.loaded = codec.decode(StoredState, codec.encode(disks[name]))

    def save(self, state):
        self._disks[self._name] = state


class History(MemoryFleet):
    """`codes` maps a node's name to its logic, and `rules` are the coordinators'."""

    def __init__(self, table, settings, timeouts, *, seed=0, codes=(), long_names=False, **rules):
        super().__init__(table, 2, seed=seed, jitter=0.02)
        self.settings, self.timeouts, self.rules = settings, timeouts, rules
        self.codes = dict(codes)
        self.encodes, self.repair_seconds, self.tick_seconds = False, 3.0, 0.25
        if long_names:  # which make a selection too large for one packet
            self.actions = tuple(Action(a.name + 320 * "_", a.x, a.y) for a in self.actions)
        self.robots, self.bases = {}, {}
        self.violations, self.story = {}, []
        self.disks = {}
        self.may_fail, self.must_fail = set(), set()  # sites, by what operators have said
        self.limits = {None}  # those that may be in force
        self.disabled = set()
        self.raising = set()  # robots whose objective raises
        self.last_fault = defaultdict(lambda: -math.inf)  # when each host was last disconnected
        self._broadcast_at, self._has_set = {}, False
        self._held, self._references = {}, {}
        self._wrong_since = math.inf
        self.after(HEARTBEAT_PERIOD, self._watch)

    # What can happen

    def start(self, name, hours_off=0, start=None):
        """A robot or a coordinator, in place of any of that name. Its clock may be off."""
        code, silence = self.codes.get(name, CURRENT), self.timeouts.silence
        self.crash(name)
        if name in self.names:
            stored = {"store": MemoryStore(self.disks, name)} if code is CURRENT else {}
            host = self.robots[name] = self.add_agent(name, code=code, silence=silence, **stored)
            host.make_objective = self._fallible(name, host.make_objective)
        else:
            milliseconds = int(self.now * 1000) + (100 + hours_off) * _HOUR
            instance = f"{milliseconds:012x}{next(self.serial):08x}"
            options = {"code": code, "instance": instance, **self.rules}
            if code is CURRENT:
                kept = (MemoryStore(self.disks, name), start or StartValues())
                options["operator"] = OperatorState(
                    instance, self.clock, *kept, lambda: self.now + 3600 * (100 + hours_off)
                )
            host = self.bases[name] = self.add_coordinator(name, self.timeouts, **options)
        return host

    def host(self, name):
        return self.robots.get(name) or self.bases.get(name)

    def crash(self, name):
        if host := self.host(name):
            host.dead = True
            self.hosts = [each for each in self.hosts if each is not host]
            if host.thread:
                self.after(0, lambda: host.thread and host.thread.resume())

    def pause(self, name, seconds):
        host = self.host(name)
        host.paused_until = max(host.paused_until, self.now + seconds)
        self.last_fault[host] = max(self.last_fault[host], host.paused_until)

    def block(self, senders, receivers, seconds):
        """Nothing gets from the ones to the others."""
        senders, receivers = ({self.host(n) for n in names} for names in (senders, receivers))
        for host in senders | receivers:
            self.last_fault[host] = max(self.last_fault[host], self.now + seconds)
        for host in receivers:
            host.unheard |= senders - {host}
        self.after(seconds, lambda: [host.unheard.difference_update(senders) for host in receivers])

    def partition(self, side, seconds):
        rest = {*self.robots, *self.bases} - set(side)
        self.block(side, rest, seconds)
        self.block(rest, side, seconds)

    def power_cut(self, delays):
        """Every node stops at once, and each starts again after its delay."""
        for name in (*self.robots, *self.bases):
            self.crash(name)
        self._has_set = False
        for name, (delay, hours_off) in delays.items():
            self.after(delay, lambda name=name, hours_off=hours_off: self.start(name, hours_off))

    def before_tick(self, host):
        if host.code is CURRENT:
            limit = host.logic.operator.changes.value("limit") or 2
            if limit != host.logic.problem.constraint.most_picks:
                host.logic.reconfigure(constraint=Cardinality(len(self.actions), limit))

    # What an operator can say. The node answers only if it is running.

    def mark(self, name, site, failed):
        if base := self._answering(name):
            base.mark(site, failed)
            if self.host(name).code is CURRENT:
                base.acknowledge()
            if failed:
                self.may_fail.add(site)
                self.must_fail.add(site)
            else:  # it may not have heard of every report
                self.must_fail.discard(site)

    def set_limit(self, name, limit):
        if base := self._answering(name):
            # A change that this coordinator has not heard of may have the later stamp.
            unheard = {
                change.value
                for state in self.disks.values()
                if (change := state.changes.get("limit"))
                and change != base.operator.changes.by_key.get("limit")
            }
            base.operator.changes.put("limit", limit)
            base.acknowledge()
            self.limits = {limit, *unheard}

    def enable(self, name, enabled):
        if robot := self._answering(name):
            if robot.enabled == (name in self.disabled):
                self.violate("memory", f"{name} forgot whether it is disabled")
            robot.enable(enabled)
            (self.disabled.discard if enabled else self.disabled.add)(name)

    def _answering(self, name):
        host = self.host(name)
        return None if host.dead or host.paused_until > self.now else host.logic

    def leaders(self):
        live = (host for host in self.bases.values() if not host.dead)
        return [host for host in live if host.logic.status.state != "standby"]

    # What must hold

    def violate(self, promise, how):
        self.violations.setdefault(promise, f"at {self.now:.1f} s, {how}")

    def settle(self, seconds=RECOVERY_SECONDS):
        """Run until the fleet has been in order for a while, as it must be once faults stop."""
        end, calm = self.now + seconds, 0.0
        while calm < _CALM_SECONDS and self.now < end:
            self.run(HEARTBEAT_PERIOD)
            fault = self._disorder()
            calm = 0.0 if fault else calm + HEARTBEAT_PERIOD
        if fault:
            self.violate("memory" if "failed sites" in fault else "recovery", fault)
        return not fault

    def check_takeover(self, restart=False, reboot=None):
        """Crash the leader of a settled fleet. Restart it, or a robot, at once if told to."""
        (leader,) = self.leaders()
        before, name = self._sets(), leader.logic.status.name
        old = {robot.logic.selection.run for robot in self._live_robots()}
        self.start(name, hours_off=-1) if restart else self.crash(name)
        if reboot:
            self.start(reboot)

        def replaced():
            held = [robot.logic.selection for robot in self._live_robots()]
            if not self._sets() <= {*before, None}:
                self.violate("stability", "the set changed in a takeover")
            return all(each and each.run not in old for each in held)

        deadline = self.now + self.timeouts.silence + TAKEOVER_SECONDS
        while not replaced() and self.now < deadline:
            self.run(self.tick_seconds)
        if not replaced() or self.now > deadline + self.tick_seconds:
            self.violate("takeover", "no new leader's set is held")

    def check_latecomer(self):
        """Start a coordinator with a slow clock and a different scenario in a settled fleet."""
        (leader,) = self.leaders()
        before, actions = self._sets(), self.actions
        self.actions = tuple(dataclasses.replace(a, name=f"other {a.name}") for a in actions)
        self.codes["latecomer"] = leader.code
        self.start("latecomer", hours_off=-50)
        self.actions = actions
        self.run(3)
        if self.leaders() != [leader] or self._sets() != before:
            self.violate("stability", "a latecomer displaced the leader")
        elif _is_ok(leader) or "scenario" not in " ".join(leader.logic.status.problems):
            self.violate("stability", "a different scenario is not flagged")

    def check_power_cut(self, delays):
        """Cut the power of a settled fleet."""
        before, runs = self._sets(), len(self.messages(Run))
        indices = self.robots["r0"].logic.selection.indices
        self.power_cut(delays)
        self.run(max(delay for delay, _ in delays.values()) + 1)
        if self.settle():
            started = [run for run in self.messages(Run)[runs:] if run.reason != "too few agents"]
            if self._sets() != before or started[0].previous != tuple(sorted(indices)):
                self.violate("stability", "the fleet did not start from its set after a power cut")

    def check_playback(self, recording, seconds=4):
        """Play a recording into a settled fleet."""

        def facts():
            statuses = [base.logic.status for base in self.bases.values() if not base.dead]
            said = [(s.instance, s.state, s.selection, s.failed_actions) for s in statuses]
            return said, [(r.logic.selection, r.logic.assignment) for r in self._live_robots()]

        before, (leader,) = facts(), self.leaders()
        self.play(recording, seconds)
        self.run(seconds)
        if "recording" not in " ".join(leader.logic.status.problems):
            self.violate("liveness", "a played recording is not named")
        during = facts()
        self.run(2 * self.timeouts.silence)
        if not before == during == facts():
            self.violate("liveness", "a played recording changed the fleet")

    def close(self):
        """Unwind the solvers that still wait."""
        for name in self.bases:
            self.crash(name)
        self.run(0.001)

    def note(self, sender, topic, message):
        if topic.leaf in ("run", "selection", "outcome"):
            super().note(sender, topic, message)
        if topic.leaf == "selection":
            self._broadcast_at[message.run], self._has_set = self.now, True
            listeners = [robot for robot in self._live_robots() if _follows(robot, sender)]
            self.after(DELIVERY_SECONDS, lambda: self._check_delivery(sender, message, listeners))

    def received(self, host):
        super().received(host)
        held, before = getattr(host.logic, "selection", None), self._held.get(host)
        if held is not before and hasattr(host, "make_objective"):
            self._held[host] = held
            if before and self._is_older(held, before):
                self.violate("order", f"{host.logic.agent.name} went back to {held.run}")

    def _is_older(self, one, other):
        epochs = [getattr(each, "epoch", None) for each in (one, other)]
        if None not in epochs:
            return epochs[0] < epochs[1]
        return self._broadcast_at[one.run] < self._broadcast_at[other.run]

    def _check_delivery(self, sender, selection, listeners):
        since = self._broadcast_at[selection.run] - self.timeouts.silence
        if sender.dead or self.last_fault[sender] > since or self.leaders() != [sender]:
            return
        for robot in listeners:
            held = robot.logic.selection
            connected = (
                not robot.dead and self.last_fault[robot] < since and _follows(robot, sender)
            )
            if connected and (held is None or self._is_older(held, selection)):
                self.violate("delivery", f"{robot.logic.agent.name} lacks {selection.run}")

    def _watch(self):
        self.after(HEARTBEAT_PERIOD, self._watch)
        wrong = self._disagreement()
        self._wrong_since = min(self._wrong_since, self.now) if wrong else math.inf
        # The leader takes a timeout to miss a robot, and a robot one more to miss the leader.
        known_by = self._wrong_since + 2 * self.timeouts.silence + 2 * HEARTBEAT_PERIOD
        # An open fleet cannot miss a robot that it has never heard.
        if self.now > known_by and self.rules.get("names", True):
            any_current = any(_has_health(host) for host in self.hosts)
            for host in self.hosts:
                judged = _has_health(host) or not any_current
                if judged and self.now > host.paused_until + HEARTBEAT_PERIOD and _is_ok(host):
                    self.violate("truth", f"a node is OK although {wrong}")

    def _disagreement(self):
        robots = self._live_robots()
        for robot in robots:
            name, held = robot.logic.agent.name, robot.logic.selection
            if held is None and self._has_set:
                return f"{name} holds no set"
            if held and name not in held.agent_values and self.rules.get("on_membership", True):
                return f"{name} had no part in its set"
        return "robots hold different sets" if len(self._sets()) > 1 else None

    def _disorder(self):
        robots, leaders = self._live_robots(), self.leaders()
        if len(leaders) != 1 or leaders[0].logic.status.state != "idle":
            return f"the coordinators are {[h.logic.status.state for h in self.bases.values()]}"
        held = robots[0].logic.selection
        if wrong := self._disagreement() or (held is None and "there is no set"):
            return wrong
        if any(robot.logic.selection.run != leaders[0].logic.status.selection for robot in robots):
            return "the leader has another set than the robots"
        counted = {beat.instance for beat in leaders[0].logic.census.ready.values()}
        if not counted <= {robot.instance for robot in robots}:
            return "the leader still counts a robot that has crashed"
        failed, limit = getattr(leaders[0].logic, "failed_actions", ()), len(held.selected)
        if lapse := self._lapse(held, failed):
            return lapse
        rows = [self.names.index(name) for name in held.agent_values]
        value = self.table[rows][:, list(held.indices)].sum(axis=1).min()
        if (
            value * (1 + self.settings.margin)
            < self._reference(tuple(held.agent_values), failed, limit) - 1e-9
        ):
            return "the set is not of full quality"
        if len(robots) == len(rows) == len(self.names) and not all(map(_is_ok, robots + leaders)):
            return "a node is not OK although all is well"
        return None

    def _lapse(self, held, failed):
        """Where the fleet departs from what operators have said."""
        if not self.must_fail <= set(failed) <= self.may_fail or set(failed) & set(held.selected):
            return f"the failed sites are {failed}, and the set is {held.selected}"
        bases = [h.logic for h in self.bases.values() if h.code is CURRENT and not h.dead]
        told = {(base.operator.changes.value("limit"), base.failed_actions) for base in bases}
        if len(told) > 1 or not {limit for limit, _ in told} <= self.limits:
            return f"the coordinators have the limits and failed sites {told}"
        usable = len(self.actions) - len(failed)
        if any(len(held.selected) != min(limit or 2, usable) for limit, _ in told if limit):
            return f"the set {held.selected} is not for the limit"
        return None

    def _reference(self, names, failed, limit):
        key = (names, self.table.tobytes(), failed, limit)
        if key not in self._references:
            usual, gone = self.matroid, [e for e, a in enumerate(self.actions) if a.name in failed]
            most = limit if self.limits != {None} else usual.most_picks
            self.matroid = without_actions(Cardinality(len(self.actions), most), gone)
            self._references[key] = self.in_process(names).value
            self.matroid = usual
        return self._references[key]

    def _live_robots(self):
        return [robot for robot in self.robots.values() if not robot.dead]

    def _sets(self):
        held = (robot.logic.selection for robot in self._live_robots())
        return {each.selected if each else None for each in held}

    def _fallible(self, name, make_objective):
        def make(agent, actions):
            objective = make_objective(agent, actions)
            evaluate = objective.evaluate

            def guarded(*query):
                if name in self.raising:
                    raise OSError("the sensor is busy")
                return evaluate(*query)

            objective.evaluate = guarded
            return objective

        return make


def _follows(robot, base):
    leader = robot.logic.coordinator
    return leader is not None and leader.instance == base.logic.status.instance


def _has_health(host):
    return hasattr(host.logic, "health")


def _is_ok(host):
    logic = host.logic
    if _has_health(host):
        return logic.health().level == 0
    # The first release decided this in its nodes.
    if hasattr(logic, "census"):
        faults = [text for text in logic.status.problems if "another coordinator" not in text]
        return logic.status.state in ("idle", "selecting") and not (logic.census.absent or faults)
    return logic.coordinator is not None and not (logic.failure or logic.pose_fault)
