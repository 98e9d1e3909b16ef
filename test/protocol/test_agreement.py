"""Every robot holds the same set: in random histories, and in those that the release failed."""

import numpy as np
import pytest
from support.fleet_history import History
from support.memory_network import released
from support.random_histories import BASES, ROBOTS, random_history, without_bounds
from support.release import FIRST, SECOND

from robust_selection.protocol.timeouts import Timeouts
from robust_selection.solvers.settings import Settings

# Each robot has a site of its own, and two sites serve all. So part of the fleet chooses otherwise.
TABLE = np.array([[9, 0, 0, 3, 3], [0, 9, 0, 3, 3], [0, 0, 9, 3, 3]], float)


@pytest.mark.parametrize("first", range(0, 240, 40))
@pytest.mark.slow
def test_what_must_hold_holds_in_random_histories(first):
    with without_bounds():
        for seed in range(first, first + 40):
            history = random_history(seed)
            assert not history.violations, (seed, history.story)


def test_a_rebooted_robot_stops_asking_for_the_record_of_a_dead_leaders_run():
    history = History(TABLE, Settings(), Timeouts(), long_names=True)
    for name in (*ROBOTS, *BASES):
        history.start(name).drops_fragments = name in BASES
    settled(history).check_takeover(reboot="r1")
    assert history.settle(2)
    assert history.robots["r1"].logic.assignment.best.name.startswith("a3")
    assert not history.violations


@pytest.mark.parametrize("old", [("r0",), ROBOTS, ("south",), BASES], ids="+".join)
@pytest.mark.parametrize(("release", "seeds"), [(FIRST, 12), (SECOND, 4)])
def test_released_nodes_and_new_ones_come_to_agree(old, release, seeds):
    with without_bounds():
        for seed in range(seeds):
            history = random_history(seed, old, release=release)
            assert not history.violations, (seed, history.story)


def settled(history):
    history.run(4)
    assert history.settle()
    return history


def a_link_drops_fragments(fleet):
    history = fleet(long_names=True)
    history.robots["r1"].drops_fragments = True
    history.run(20)


def broadcasts_meet_packet_loss(fleet):
    history = settled(fleet())
    history.run(7)
    history.loss = 0.2
    for _ in range(6):
        history.bases["north"].logic.request()
        history.run(4)


def a_robot_reboots_as_the_leader_falls_silent(fleet):
    history = settled(fleet(BASES))
    history.partition(["south", "r2"], 25)  # south leads for a while, and then stands by again
    history.run(26)
    settled(history).check_takeover(reboot="r1")


def a_partition_heals_without_selection_on_membership(fleet):
    history = settled(fleet(BASES, on_membership=False))
    history.partition(["south", "r2"], 25)
    history.run(26)
    history.settle(20)


def a_latecomer_has_a_slow_clock(fleet):
    settled(fleet()).check_latecomer()


def a_leader_crashes_while_a_robot_is_away(fleet):
    history = settled(fleet(BASES))
    history.crash("r2")
    history.run(8)
    settled(history).check_takeover()


def a_robot_dies_in_the_first_round_of_a_timed_run(fleet):
    history = fleet(time_limit=3)
    history.when(lambda m: getattr(m, "round", 0) == 1, lambda: history.crash("r2"))
    history.run(4)
    history.settle(20)


def a_robot_pauses_in_a_timed_run(fleet):
    history = fleet(time_limit=3)
    history.when(lambda m: getattr(m, "round", 0) == 1, lambda: history.pause("r2", 4))
    history.run(4)
    history.settle(20)


def a_robot_of_a_full_quorum_raises_once(fleet):
    history = fleet(quorum=3)
    history.raising.add("r0")
    assert history.next_outcome().failure
    history.raising.clear()
    history.settle(20)


def a_robot_of_a_full_quorum_is_slow_once(fleet):
    history = fleet(quorum=3, timeouts=Timeouts(query=4))
    history.robots["r0"].seconds = 6
    assert history.next_outcome().failure
    history.robots["r0"].seconds = 0
    history.settle(20)


def a_robot_raises_in_another_coordinators_run(fleet):
    history = settled(fleet(BASES, on_membership=False))
    history.raising.add("r2")
    history.partition(["south", "r2"], 25)
    history.run(25.1)
    history.raising.clear()
    history.settle(20)


def a_robots_replies_are_lost(fleet):
    history = fleet()
    history.robots["r0"].muted.add("reply")
    history.run(5)
    if history.now > 10:
        history.violate("recovery", "the others waited for the whole query timeout")


def a_robot_is_left_out_of_every_run(fleet):
    history = fleet()
    history.raising.add("r0")
    history.run(20)


FAULTS = {
    a_link_drops_fragments: "delivery",
    broadcasts_meet_packet_loss: "delivery",
    a_robot_reboots_as_the_leader_falls_silent: "stability",
    a_partition_heals_without_selection_on_membership: "recovery",
    a_latecomer_has_a_slow_clock: "stability",
    a_leader_crashes_while_a_robot_is_away: "takeover",
    a_robot_dies_in_the_first_round_of_a_timed_run: "recovery",
    a_robot_pauses_in_a_timed_run: "recovery",
    a_robot_of_a_full_quorum_raises_once: "recovery",
    a_robot_of_a_full_quorum_is_slow_once: "recovery",
    a_robot_raises_in_another_coordinators_run: "recovery",
    a_robots_replies_are_lost: "recovery",
    a_robot_is_left_out_of_every_run: "truth",
}


def violations(story, codes):
    made = []

    def fleet(bases=BASES[:1], *, time_limit=None, timeouts=None, **options):
        settings = Settings(time_limit=time_limit)
        made.append(History(TABLE, settings, timeouts or Timeouts(), codes=codes, **options))
        for name in (*ROBOTS, *bases):
            made[0].start(name)
        return made[0]

    story(fleet)
    made[0].close()
    return made[0].violations


@pytest.mark.parametrize("story", FAULTS, ids=lambda story: story.__name__)
def test_no_promise_is_broken_when(story):
    assert violations(story, {}) == {}


@pytest.mark.parametrize("story", FAULTS, ids=lambda story: story.__name__)
def test_the_checks_catch_the_release_when(story):
    assert FAULTS[story] in violations(story, dict.fromkeys((*ROBOTS, *BASES), released()))
