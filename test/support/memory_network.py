"""A virtual clock and network, on which the real protocol of any release runs."""

import functools
import heapq
import importlib
import itertools
import random
import re
import sys
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

from support.release import FIRST, release_tree

PACKET_BYTES = 1400  # what is left of a network packet for a message
_DAY = 86_400
MOVED = {
    "protocol.agent": "protocol.agent.agent",
    "protocol.codec": "protocol.wire.codec",
    "protocol.coordinator": "protocol.coordinator.coordinator",
    "protocol.rules": "protocol.coordinator.triggers",
    "protocol.topics": "protocol.wire.topics",
}


class Code:
    """The protocol's modules, of this checkout or of a release."""

    def __init__(self, package):
        self.package = package
        self.topics, self.codec = self.module("protocol.topics"), self.module("protocol.codec")
        found = [each for each in vars(self.topics).values() if isinstance(each, self.topics.Topic)]
        self.topic_of = {topic.record: topic for topic in found}
        self.by_leaf = {topic.leaf: topic for topic in found}

    def module(self, name):
        """By its name in the releases."""
        if self.package == "robust_selection":
            name = MOVED.get(name, name)
        return importlib.import_module(f"{self.package}.{name}")


CURRENT = Code("robust_selection")


def released(commit=FIRST):
    return _released(commit)


@functools.cache
def _released(commit):
    """A copy under another name, so that all can be in one process."""
    tree, folder = release_tree(commit) / "robust_selection", tempfile.TemporaryDirectory()
    package = f"release_{commit}"
    for path in tree.rglob("*.py"):
        copy = Path(folder.name, package, path.relative_to(tree))
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(re.sub(r"\bfrom robust_selection\b", f"from {package}", path.read_text()))
    sys.path.append(folder.name)
    code = Code(package)
    code.folder = folder
    return code


class Killed(BaseException):
    """Unwinds the solver of a coordinator that has crashed."""


@dataclass
class Sent:
    time: float
    topic: object
    message: object


class Parcel:
    """A message on its way. It is encoded only if someone needs the bytes."""

    def __init__(self, code, topic, message=None, wire=None):
        self.code, self.topic, self.message = code, topic, message
        self.is_text = topic.ros_type == code.topics.TEXT
        if wire is not None:
            self.wire = wire
        self.published = None  # of one that is played from a recording

    @functools.cached_property
    def wire(self):
        return self.code.codec.encode(self.message) if self.is_text else self.message.to_wire()

    @property
    def size(self):
        return len(self.wire) if self.is_text else len(self.wire[0]) + 8 * len(self.wire[1])

    def read(self, code):
        record = code.by_leaf[self.topic.leaf].record
        if self.is_text and self.published and code is CURRENT:
            code.codec.check_live(self.wire.encode(), self.published)
        return (
            code.codec.decode(record, self.wire) if self.is_text else record.from_wire(*self.wire)
        )


class Host:
    """One node, and its solver's monitor.

    One that is `cut` sends and gets nothing, and one that is `dead` does nothing. A paused one
    gets its messages when it goes on.
    """

    def __init__(self, network, code=CURRENT, subscriptions=(), instance=None):
        self.network, self.code = network, code
        self.instance = instance or f"{next(network.serial):06d}"
        self.leaves = {topic.leaf for topic in subscriptions}
        self.logic = self.thread = None
        self.dead = self.cut = self.working = self.solving = self.woken = False
        self.drops_fragments = False
        self.paused_until = 0.0
        self.unheard = set()  # the hosts from which nothing arrives
        self.muted = set()  # the topics on which nothing leaves
        self.latched = {}
        self.dropped = []

    def send(self, message):
        self.network.publish(self, message)

    def do(self, action):
        """Now, or when its pause is over."""
        if self.network.now < self.paused_until:
            self.network.at(self.paused_until, lambda: self.do(action))
        elif not self.dead:
            action()

    def __enter__(self):
        pass

    def __exit__(self, *_):
        pass

    def wait(self, timeout):
        network, self.woken = self.network, False
        if self.thread:
            self.thread.suspend(timeout)
        else:
            network.advance(timeout, until=lambda: self.woken or self.dead)
            while network.now < self.paused_until and not self.dead:
                network.advance(self.paused_until - network.now, until=lambda: self.dead)
        if self.dead:
            raise Killed


class SolverThread:
    """A run beside another. The threads take turns, so a history depends on its seed alone."""

    def __init__(self, host, solve):
        self._host, self._turns, self._error = host, 0, None
        self._mine, self._theirs = threading.Semaphore(0), threading.Semaphore(0)
        threading.Thread(target=self._main, args=(solve,), daemon=True).start()

    def resume(self):
        self._turns += 1
        self._mine.release()
        assert self._theirs.acquire(timeout=300), "a solver hangs"
        if self._error:
            raise self._error

    def suspend(self, timeout):
        host, turn = self._host, self._turns

        def go_on():
            if self._turns == turn:
                self.resume()

        host.network.after(timeout, lambda: go_on() if host.dead else host.do(go_on))
        self._theirs.release()
        self._mine.acquire()

    def _main(self, solve):
        self._mine.acquire()
        try:
            solve()
        except Exception as error:
            self._error = error
        self._host.thread = None
        self._theirs.release()


class Network:
    def __init__(self, seed, loss, duplication, jitter):
        self.loss, self.duplication, self.jitter = loss, duplication, jitter
        self.latency = 0.0
        self.repair_seconds = 0.5  # until DDS sends a latched message again
        self.encodes = True  # False hands records over as they are, which is quicker
        self.now = 0.0
        self.log = []
        self.recording = []  # of all topics, for `play`
        self.hosts = []
        self.tamper = lambda message: message
        self.serial = itertools.count(1)
        self._random = random.Random(seed)
        self._events = []

    def clock(self):
        return self.now

    def at(self, time, action):
        heapq.heappush(self._events, (time, next(self.serial), action))

    def after(self, seconds, action):
        self.at(self.now + seconds, action)

    def when(self, condition, action):
        """Do `action` once, as the first message that meets `condition` is sent."""
        earlier = self.tamper

        def watch(message):
            if not fired and condition(message):
                fired.append(action())
            return earlier(message)

        fired = []
        self.tamper = watch

    def messages(self, kind):
        return [sent.message for sent in self.log if isinstance(sent.message, kind)]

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
        topic = sender.code.topic_of[type(message)]
        self.note(sender, topic, message)
        parcel = Parcel(sender.code, topic, message)
        self.recording.append((self.now, parcel))
        if topic.latched:
            sender.latched[topic.leaf] = parcel
        if topic.leaf not in sender.muted:
            for receiver in self.hosts:
                if topic.leaf in receiver.leaves and not receiver.dead:
                    self._transmit(sender, receiver, parcel)

    def note(self, sender, topic, message):
        if topic in sender.code.topics.RECORDED_TOPICS:
            self.log.append(Sent(self.now, topic, message))

    def inject(self, topic, wire):
        """Deliver a message that no node sent."""
        for receiver in self.hosts:
            if topic.leaf in receiver.leaves:
                self._transmit(Host(self), receiver, Parcel(CURRENT, topic, wire=wire))

    def play(self, recording, seconds):
        """Publish again, a day later, the first seconds of a list of `(time, parcel)`."""
        player = Host(self)

        def publish(parcel):
            for receiver in self.hosts:
                if parcel.topic.leaf in receiver.leaves and not receiver.dead:
                    self._transmit(player, receiver, parcel)

        for time, recorded in recording:
            if (delay := time - recording[0][0]) < seconds:
                wire = recorded.wire
                if recorded.is_text and recorded.code is CURRENT:
                    wire = CURRENT.codec.stamped(wire, time)
                parcel = Parcel(recorded.code, recorded.topic, wire=wire)
                parcel.published = _DAY + self.now + delay
                self.after(delay, functools.partial(publish, parcel))

    def join(self, host, period, tick):
        def repeat():
            tick()
            self.after(period, lambda: host.do(repeat))

        self.after(self._random.uniform(0, period), lambda: host.do(repeat))
        for other in self.hosts:
            for leaf, parcel in other.latched.items():
                if leaf in host.leaves and not other.dead:
                    self._transmit(other, host, parcel)
        self.hosts.append(host)
        return host

    def received(self, host):
        """For what a node does after each message."""

    def _transmit(self, sender, receiver, parcel):
        if (sender.drops_fragments or receiver.drops_fragments) and parcel.size > PACKET_BYTES:
            lost = sender is not receiver
        else:
            lost = sender.cut or receiver.cut or sender in receiver.unheard
        if lost or (self.loss and self._random.random() < self.loss):
            if parcel.topic.latched:
                self.after(self.repair_seconds, lambda: self._repair(sender, receiver, parcel))
            return
        for _ in range(1 + bool(self.duplication and self._random.random() < self.duplication)):
            delay = self.latency + self._random.random() * self.jitter
            self.after(delay, lambda: receiver.do(lambda: self._deliver(receiver, parcel)))

    def _repair(self, sender, receiver, parcel):
        """DDS itself repairs a latched topic, for as long as the message is the latest."""
        if sender.latched.get(parcel.topic.leaf) is parcel and not (sender.dead or receiver.dead):
            self._transmit(sender, receiver, parcel)

    def _deliver(self, host, parcel):
        as_it_is = not self.encodes and parcel.code is host.code and parcel.message is not None
        try:
            wake = host.logic.receive(parcel.message if as_it_is else parcel.read(host.code))
        except host.code.codec.Malformed as error:
            host.dropped.append(str(error))
            if isinstance(error, CURRENT.codec.Played):
                host.logic.receive(error)
        else:
            host.woken |= bool(wake)
            if wake and host.thread:
                host.thread.resume()
        self.received(host)
