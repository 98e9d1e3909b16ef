"""What an operator said stays said: through crashes, partitions, recordings and older nodes."""

import itertools
import random

import numpy as np
import pytest
from support.fleet_history import History
from support.memory_network import PACKET_BYTES, released
from support.random_histories import BASES, QUICK, ROBOTS, yesterday
from support.release import FIRST, SECOND

from robust_selection.problem.entities import Action
from robust_selection.protocol.coordinator.changes import StartValues
from robust_selection.protocol.health import Level
from robust_selection.protocol.site_marks import SiteMarks, sites_of
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.operator_records import (
    CANDIDATES,
    Mark,
    NamedPoint,
    StoredState,
)
from robust_selection.protocol.wire.records import Heartbeat, Selection
from robust_selection.solvers.settings import Settings

TABLE = np.array([[9, 8, 1, 1, 2, 1], [9, 8, 1, 2, 1, 1], [9, 8, 2, 1, 1, 1]], float)
AT_ONCE = dict.fromkeys((*ROBOTS, *BASES), (0.1, 0))


def running(bases=BASES, old=(), release=SECOND, **options):
    codes = {name: released(release) for name in old}
    history = History(TABLE, Settings(algorithm="greedy"), QUICK, codes=codes, **options)
    for name in (*ROBOTS, *bases):
        history.start(name)
    history.run(3)
    assert history.settle(10)
    return history


def ends_well(history):
    history.run(1)
    history.settle(20)
    history.close()
    return history.violations == {}


def every_node_loses_power(history):
    history.mark("north", "a0", True)
    history.power_cut({name: AT_ONCE[name] for name in (*ROBOTS, "north")})


def a_coordinator_starts_with_a_site_that_was_once_mended(history):
    for failed in (True, False):
        history.mark("north", "a0", failed)
        history.run(1)
    history.disks.pop("north", None)
    history.start("north")
    history.mark("north", "a0", True)


def a_robot_returns_with_an_older_and_longer_story(history):
    for failed in (True, False, True, False):
        history.mark("north", "a0", failed)
    history.run(1)
    history.partition(["r2"], 8)
    for name in ("north", "r0", "r1"):
        history.disks.pop(name, None)
        history.start(name)
    history.block(["r2"], ["north"], 8)
    history.run(2)
    history.mark("north", "a0", True)
    history.run(7)


STORIES = [
    every_node_loses_power,
    a_coordinator_starts_with_a_site_that_was_once_mended,
    a_robot_returns_with_an_older_and_longer_story,
]


@pytest.mark.parametrize("story", STORIES)
@pytest.mark.parametrize("old", [(), ROBOTS, (*ROBOTS, "north")], ids=["new", "mixed", "released"])
def test_a_dead_site_stays_out_under_a_new_coordinator_when(story, old):
    history = running(BASES[:1], old)
    story(history)
    ends_well(history)
    assert set(history.violations) == ({"memory"} if "north" in old else set())


@pytest.mark.parametrize("said_to", BASES)
def test_an_older_coordinator_still_fails_and_mends_sites_beside_a_new_one(said_to):
    history = running(old=("north", "r0"))
    for name, failed in [(said_to, True), ("north", False), ("north", True), ("south", False)]:
        history.mark(name, "a0", failed)
        history.may_fail = set(history.must_fail)
        history.run(2)
        assert history.settle(5), history.violations
        assert {base.logic.failed_actions for base in history.bases.values()} == {("a0",) * failed}
    assert ends_well(history)


def test_a_mend_does_not_undo_a_failure_that_it_had_not_heard_of():
    history = running()
    history.mark("north", "a0", True)
    history.run(1)
    history.partition(["south"], 2)
    history.mark("south", "a0", False)
    history.mark("north", "a0", True)
    history.run(3)
    assert history.settle(10)
    history.mark("south", "a0", False)
    history.may_fail = set()
    assert ends_well(history)


def test_marks_merge_to_the_same_in_any_order_and_a_mend_covers_just_what_it_saw():
    chance, site = random.Random(0), Action("shed", 1.0, 2.0)
    for _ in range(200):
        nodes = [SiteMarks(StoredState()) for _ in range(3)]
        reports, mended = [set() for _ in nodes], [set() for _ in nodes]  # as each has heard
        for step in range(12):
            one, other = chance.sample(range(3), 2)
            if (deed := chance.choice(["fail", "mend", "tell"])) == "fail":
                nodes[one].report(site, f"node{one}")
                reports[one].add(step)
            elif deed == "mend":
                nodes[one].mend(nodes[one].open)
                mended[one] |= reports[one]
            else:
                nodes[one].merge(nodes[other].missing_from(nodes[one].marks))
                reports[one] |= reports[other]
                mended[one] |= mended[other]
            assert bool(nodes[one].open) == bool(reports[one] - mended[one])
            assert nodes[one].counts.get("shed", 0) % 2 == bool(nodes[one].open)


@pytest.mark.parametrize(
    ("mark", "fits"),
    [
        (("dock", 0, 0), ["dock"]),
        (("site7", 0, 0), ["dock", "plug"]),  # renamed, and it is not known to which
        (("dock", 5.3, 0), ["gate"]),  # its name has gone to another place
        (("gate", 9, 9), ["gate"]),  # it has moved, or is another: in doubt it stays failed
        (("gate", None, None), ["gate"]),
        (("mast@90", 7, 0), ["mast@0", "mast@90"]),
        (("mast", None, None), ["mast@0", "mast@90"]),
        (("site7", 3, 3), []),
    ],
)
def test_a_mark_belongs_to_the_place(mark, fits):
    places = {"dock": 0, "plug": 0, "gate": 5, "mast@0": 7, "mast@90": 7}
    actions = [Action(name, x, 0) for name, x in places.items()]
    assert sites_of([Mark(*mark, {"a": 1})], actions)[0][1] == fits


def test_a_renamed_site_stays_failed_and_a_mark_without_a_site_is_reported():
    history = running(BASES[:1])
    base = history.bases["north"].logic
    history.mark("north", "a0", True)
    history.mark("north", "a1", True)
    renamed = [Action(f"b{e}", e + 0.8 * (e == 1), 3.0 * (e == 1)) for e in range(6)]
    base.replace_actions(tuple(renamed), history.matroid)
    history.run(2)
    assert "b0" not in base.selection.selected
    assert "a1 at (1, 0) is marked as failed, but fits none" in base.health().summary
    base.mark("a1", False)
    base.mark("b0", False)
    history.run(2)
    assert ("b0" in base.selection.selected, base.health().level) == (True, Level.OK)


def test_a_coordinator_without_its_disk_chooses_no_site_that_robots_know_to_have_failed():
    history = running(BASES[:1], long_names=False)
    for e in (5, 4, 3, 2, 0):
        history.mark("north", f"a{e}", True)
    history.run(2)
    del history.disks["north"]
    history.power_cut({name: AT_ONCE[name] for name in (*ROBOTS, "north")})
    seen = len(history.messages(Selection))
    assert ends_well(history)
    assert {each.selected for each in history.messages(Selection)[seen:]} == {("a1",)}
    beats = (p for _, p in history.recording if isinstance(p.message, Heartbeat))
    assert max(parcel.size for parcel in beats) < PACKET_BYTES / 2


def test_a_standby_that_alone_comes_back_has_the_changes_and_starts_from_the_set():
    history = running(names=None)
    points = tuple(NamedPoint("", n / 7, n / 3) for n in range(900))
    history.bases["north"].logic.operator.changes.put_places(CANDIDATES, points)
    history.set_limit("north", 3)
    history.enable("r1", False)
    history.loss, history.bases["south"].drops_fragments = 0.2, True
    history.run(15)
    history.loss = 0
    history.power_cut({name: AT_ONCE[name] for name in (*ROBOTS, "south")})
    history.run(0.2)
    assert history.bases["south"].logic.operator.changes.places(CANDIDATES) == points
    history.enable("r1", True)
    assert history.settle(10)
    # One robot is slow to boot, and an open fleet would not know to wait for it.
    history.check_power_cut({"r0": (0, 0), "r1": (0, 0), "r2": (3, 0), "south": (0, 0)})
    assert len(history.bases["south"].logic.selection.selected) == 3
    assert ends_well(history)


@pytest.mark.parametrize(
    ("start", "limit"),
    [
        (StartValues(), 3),
        (StartValues(given={"limit": 2}), None),
        (StartValues({"limit": "4"}), None),
    ],
)
@pytest.mark.parametrize("has_disk", [True, False])
def test_a_value_given_at_start_or_an_edit_wins_over_a_stored_change(start, limit, has_disk):
    history = running()
    history.set_limit("north", 3)
    history.run(1)
    if not has_disk:
        del history.disks["north"]
    history.start("north", start=start)
    history.limits = {limit}
    history.run(1)
    assert history.settle(15)
    history.set_limit("south", 1)
    assert ends_well(history)


def test_a_reset_takes_back_all_that_was_said_but_no_later_disabling():
    history = running()
    history.mark("north", "a0", True)
    history.set_limit("north", 1)
    history.enable("r1", False)
    history.run(2)
    south = history.bases["south"].logic
    south.operator.reset(south.census.heard.values())
    history.must_fail, history.may_fail, history.limits = set(), set(), {None}
    history.run(2)
    assert history.settle(5)
    assert history.robots["r1"].logic.selection.selected == ("a0", "a1")
    history.robots["r1"].logic.enable(False)
    history.run(2)
    assert not history.robots["r1"].logic.enabled


@pytest.mark.parametrize(
    ("recorded_by", "reboots"), [*itertools.product([None, FIRST, SECOND], [0, 1])]
)
def test_a_recording_of_any_release_changes_nothing_and_is_named(recorded_by, reboots):
    history = running()
    if reboots:
        history.play(yesterday(recorded_by), 8)
        history.run(2)
        history.start("r1")
        history.run(5.5)
        leader, robot = history.bases["north"].logic, history.robots["r1"].logic
        assert robot.coordinator.instance == leader.status.instance
        history.run(4)
    else:
        history.check_playback(yesterday(recorded_by))
    assert ends_well(history)


def test_the_checks_catch_the_release_as_it_obeys_a_recording():
    history = running(old=(*ROBOTS, *BASES))
    history.check_playback(yesterday(SECOND))
    assert not ends_well(history)
    assert history.violations.keys() >= {"liveness", "memory"}


def test_a_recording_does_not_stand_in_for_a_dead_coordinator_or_robot():
    history = running(BASES[:1])
    recording, held = list(history.recording), history.robots["r0"].logic.selection
    history.crash("north")
    history.run(4)
    history.play(recording, 5)
    history.play(yesterday(), 5)
    history.run(4)
    robot = history.robots["r0"].logic
    assert (robot.coordinator, robot.selection) == (None, held)
    assert "is being played into the fleet" in robot.health().summary


@pytest.mark.parametrize(
    ("published", "is_live"), [(1e9 + 1, True), (1e9 - 1, True), (None, False)]
)
def test_a_stamp_is_held_only_to_the_time_of_its_publishing(published, is_live):
    text = codec.stamped(codec.encode(StoredState()), 1e9)
    assert codec.check_live(text.encode(), published) == is_live
    assert codec.decode(StoredState, text) == StoredState()
    with pytest.raises(codec.Played, match="of 2001-09-09"):
        codec.check_live(text.encode(), 1e9 + 3)
