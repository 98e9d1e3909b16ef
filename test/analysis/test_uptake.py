"""When each robot took up each set."""

import dataclasses

import pytest
from support.memory_fleet import MemoryFleet, random_table

from robust_selection.analysis.bags.uptake import Uptake
from robust_selection.protocol.wire.records import Heartbeat, Selection, Status


@pytest.mark.parametrize("order", [1, -1])
def test_prompt_late_and_missing_robots_are_told_apart(order):
    fleet = MemoryFleet(random_table(0))
    agents = fleet.add_agents()
    fleet.add_coordinator()

    def cut_two_off():
        agents[1].cut = agents[2].cut = True
        fleet.after(2, lambda: setattr(agents[1], "cut", False))

    fleet.when(lambda message: isinstance(message, Selection), cut_two_off)
    run = fleet.next_outcome().run
    fleet.run(4)
    uptake = Uptake()
    for sent in fleet.log[::order]:
        record = sent.message
        if isinstance(record, Heartbeat) and record.name == "r3":  # as the first release sends it
            record = dataclasses.replace(record, epoch=None, selection=None)
        if isinstance(record, Heartbeat | Selection):
            uptake.hear("/fleet", int(sent.time * 1e9), record)
    prompt, late = pytest.approx(0, abs=0.01), pytest.approx(2.15, abs=0.15)
    assert uptake.take("/fleet", run) == {"r0": prompt, "r1": late, "r2": None}
    assert uptake.take("/other", run) == {}


@pytest.mark.parametrize("clock_ahead", [0, 40 * 10**9, -(10**7)])
def test_a_busy_recorder_and_another_clock_do_not_change_the_time(clock_ahead):
    fleet = MemoryFleet(random_table(0), jitter=0)
    fleet.latency = 0.004
    fleet.add_agents()
    fleet.add_coordinator()
    run = fleet.next_outcome().run
    busy_until = round((fleet.now + 0.03) * 1e9)
    fleet.run(2)
    uptake = Uptake()
    for sent in fleet.log:
        if isinstance(sent.message, Heartbeat | Selection | Status):
            time = round(sent.time * 1e9)
            arrived = busy_until if 0 < busy_until - time < 5 * 10**7 else time + 200_000
            stamp = time + clock_ahead * isinstance(sent.message, Heartbeat)
            uptake.hear("/fleet", arrived, sent.message, arrived - stamp)
    assert uptake.take("/fleet", run) == pytest.approx(dict.fromkeys(fleet.names, 0.004))
