"""Seeded histories: three robots and two coordinators, a few faults, and then a probe."""

import functools
import itertools
import random
from unittest import mock

import numpy as np

from robust_selection.protocol.timeouts import Timeouts
from robust_selection.solvers.settings import Settings
from support.fleet_history import History
from support.memory_network import CURRENT, released
from support.release import FIRST, SECOND

ROBOTS, BASES = ("r0", "r1", "r2"), ("north", "south")
# Half the default timeouts or less, since a history costs in proportion to its length.
QUICK = Timeouts(silence=3.0, query=4.0, join=4.0, settle=0.5)
_FAULT_SECONDS = 8.0  # the span in which faults begin
_LONGEST_FAULT = 7.0
_LEAST_VALUE = 0.15  # a robot with far less than the others would be reported as suspect


def without_bounds():
    """The bound that ends a run has no bearing on the protocol, and costs a third of the time."""
    return mock.patch("robust_selection.solvers.attempt.bound_without_asking", return_value=None)


def random_history(seed, released_nodes=(), *, release=FIRST, fair=True):
    """Runs to its end, and returns the `History` with its violations.

    If it is to be `fair` to nodes of the first release, it has only faults that they can cope with.
    """
    chance, fair = random.Random(seed), fair and release == FIRST
    old_robots, old_bases = (fair and {*each} & {*released_nodes} for each in (ROBOTS, BASES))
    faults = _OUTAGES + (() if old_bases else _OF_ROBOTS + (() if old_robots else _OF_LINKS))
    if not released_nodes:
        faults += (power_cut, playback)
    # The protocol is under test, so most histories use the cheapest algorithm.
    algorithm = "refined" if chance.random() < 0.03 else "greedy"
    limit = None if old_bases else chance.choice([None, None, 3.0])
    rules = {"quorum": chance.choice([1, 1, 2, 3]), "on_membership": chance.random() < 0.7}
    rules["on_membership"] |= bool(old_bases)
    if chance.random() < 0.2:
        rules["names"] = None
    history = History(
        _LEAST_VALUE + np.random.default_rng(seed).random((3, 5)) ** 3,
        Settings(algorithm=algorithm, time_limit=limit),
        QUICK,
        seed=seed,
        codes={name: released(release) for name in released_nodes},
        long_names=chance.random() < 0.3,
        **rules,
    )
    for name in (*ROBOTS, *BASES):
        history.start(name, hours_off=chance.choice([-1, 0, 1]))
    calm_at = 0.0
    for _ in range(chance.randint(2, 5)):
        at, seconds = chance.uniform(0, _FAULT_SECONDS), chance.uniform(0.5, _LONGEST_FAULT)
        history.at(at, functools.partial(_happen, history, chance.choice(faults), chance, seconds))
        if chance.random() < 0.5:  # so that faults meet runs
            history.at(abs(at + chance.uniform(-0.05, 0.3)), lambda: _request(history, chance))
        calm_at = max(calm_at, at + seconds)
    if not ({*BASES} & {*released_nodes}) and chance.random() < 0.6:
        for _ in range(chance.randint(1, 5)):
            at = chance.uniform(0, calm_at)
            history.at(at, functools.partial(_happen, history, chance.choice(_WORDS), chance, 0))
    history.run(calm_at + 0.5)
    for name in sorted(history.disabled):
        history.enable(name, True)
    if history.settle() and not old_bases:
        _probe(history, chance)
    history.close()
    if fair and released_nodes:  # these two promises rest on epochs
        history.violations.pop("order", None)
        history.violations.pop("delivery", None)
    return history


def _happen(history, fault, chance, seconds):
    who = fault(history, chance, seconds)
    history.story.append(f"{history.now:.1f} s: {fault.__name__} {who} for {seconds:.1f} s")


def _request(history, chance):
    """Half the time a robot's preferences have changed, so that the set does."""
    robot = history.robots[name := chance.choice(ROBOTS)]
    if chance.random() < 0.5 and not history.codes:
        history.table = history.table.copy()
        history.table[ROBOTS.index(name)] = [_LEAST_VALUE + chance.random() ** 3 for _ in range(5)]
        robot.do(robot.logic.objective_changed)
    for base in history.leaders():
        base.do(base.logic.request)


def _probe(history, chance):
    held = history.robots["r0"].logic.selection
    if len(held.agent_values) < len(ROBOTS):
        return  # with `on_membership` off; the next run has a reason to change the set
    probes = ["standby", "reboot", "restart", "latecomer"]
    probe = chance.choice(probes + ([] if history.codes else ["power cut", "playback"]))
    history.story.append(f"{history.now:.1f} s: probe {probe}")
    if probe == "latecomer":
        history.check_latecomer()
    elif probe == "power cut":
        history.check_power_cut(_boot_times(chance, QUICK.join / 2))
    elif probe == "playback":
        history.check_playback(yesterday(chance.choice([None, FIRST, SECOND])))
    else:
        if probe == "restart":
            (leader,) = history.leaders()
            history.crash(next(name for name in BASES if history.host(name) is not leader))
        history.check_takeover(probe == "restart", "r1" if probe == "reboot" else None)


@functools.cache
def yesterday(release=None):
    """The recording of a fleet of the same names, with other values and a failed site."""
    codes = dict.fromkeys((*ROBOTS, *BASES), released(release) if release else CURRENT)
    history = History(np.eye(3, 5)[:, ::-1] + 0.1, Settings(algorithm="greedy"), QUICK, codes=codes)
    history.serial = itertools.count(900_000)
    for name in (*ROBOTS, "north"):
        history.start(name, hours_off=-24)
    history.run(1.5)
    if release != FIRST:
        history.mark("north", "a0", True)
    for _ in range(12):
        history.bases["north"].logic.request()
        history.run(0.5)
    history.close()
    return history.recording


def _boot_times(chance, seconds):
    return {
        name: (chance.uniform(0, seconds), chance.choice([-1, 0, 1])) for name in ROBOTS + BASES
    }


def power_cut(history, chance, seconds):
    history.power_cut(_boot_times(chance, seconds))


def playback(history, chance, seconds):
    """Of another day, or of this very fleet."""
    history.play(chance.choice([yesterday(), list(history.recording)]), seconds)


def failure(history, chance, _):
    history.mark(*(said := (chance.choice(BASES), chance.choice(history.actions[:2]).name)), True)
    return said


def repair(history, chance, _):
    history.mark(*(said := (chance.choice(BASES), chance.choice(history.actions[:2]).name)), False)
    return said


def new_limit(history, chance, _):
    history.set_limit(*(said := (chance.choice(BASES), chance.randint(1, 3))))
    return said


def disabling(history, chance, _):
    if (name := chance.choice(ROBOTS)) not in history.codes:
        history.enable(name, False)
    return name


def crash(history, chance, seconds):
    name, hours = chance.choice(ROBOTS + BASES * 2), chance.choice([-1, 0, 1])
    history.crash(name)
    history.after(seconds * chance.choice([0, 1]), lambda: history.start(name, hours))
    return name


def pause(history, chance, seconds):
    history.pause(name := chance.choice(ROBOTS + BASES), seconds)
    return name


def partition(history, chance, seconds):
    side = [chance.choice(BASES), *chance.sample(ROBOTS, chance.randint(0, 3))]
    history.partition(side, seconds)
    return side


def one_way_loss(history, chance, seconds):
    sides = [[chance.choice(ROBOTS + BASES)], chance.sample(ROBOTS + BASES, chance.randint(1, 5))]
    chance.shuffle(sides)
    history.block(*sides, seconds)
    return sides


def packet_loss(history, chance, seconds):
    history.loss = 0.2
    history.after(seconds, lambda: setattr(history, "loss", 0.0))


def fragment_loss(history, chance, seconds):
    """For good: it is the link's nature, and the fleet must work over it."""
    history.host(name := chance.choice(ROBOTS + BASES)).drops_fragments = True
    return name


def lost_replies(history, chance, seconds):
    robot = history.robots[name := chance.choice(ROBOTS)]
    robot.muted.add("reply")
    history.after(seconds, robot.muted.clear)
    return name


def raising(history, chance, seconds):
    history.raising.add(name := chance.choice(ROBOTS))
    history.after(seconds, history.raising.clear)
    return name


def slowness(history, chance, seconds):
    robot = history.robots[name := chance.choice(ROBOTS)]
    robot.seconds = chance.choice([0.5, 5.0])
    history.after(seconds, lambda: setattr(robot, "seconds", 0.0))
    return name


_OUTAGES = (*(crash, partition) * 2, pause, one_way_loss, packet_loss)
_OF_ROBOTS = (lost_replies, raising, slowness)
_OF_LINKS = (fragment_loss,)
_WORDS = (failure, failure, repair, new_limit, disabling)
