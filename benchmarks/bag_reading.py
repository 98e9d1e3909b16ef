"""Time and peak memory of `analyze` on a bag, and on one ten times as long.

    python benchmarks/bag_reading.py [FOREIGN_BAGS]

A bag grows in three ways: by other topics, by more runs, and by a longer run. FOREIGN_BAGS is a
folder of bags from elsewhere, whose messages are counted.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from support import bag_samples as samples

from robust_selection.analysis.bags.analyze import NoRun, analyze_bag
from robust_selection.protocol.wire import topics

ROOT = Path(__file__).resolve().parents[1]
# The high-water mark is read from /proc, since getrusage would include that of this parent.
MEASURE = """
import json, re, sys, time
import robust_selection.analysis.bags.run_analysis
from robust_selection.analysis.bags.analyze import analyze_bag
analyze_bag(sys.argv[1])
start = time.process_time()
analysis = analyze_bag(sys.argv[2])
seconds = time.process_time() - start
assert analysis.runs and all(run.replay_matches for run in analysis.runs)
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(json.dumps([seconds, peak, sum(topic.messages for topic in analysis.topics)]))
"""


def among_other_topics(scale: int) -> Iterator[samples.Raw]:
    """For each unit of `scale`, one run amid 200 MB of large and small messages."""
    log = samples.plain_run().log
    ours = [each for unit in range(scale) for each in samples.raw_messages(log, f"/fleet{unit}")]
    image = samples.text_bytes(np.random.default_rng(0).bytes(250_000).hex())
    reading = samples.text_bytes("x" * 300)
    frames = 390 * scale
    for frame in range(frames):
        yield samples.Raw(frame, "/camera", topics.TEXT, image)
        yield from [samples.Raw(frame, "/imu", topics.TEXT, reading)] * 40
        yield from ours[frame * len(ours) // frames : (frame + 1) * len(ours) // frames]


def many_runs(scale: int) -> Iterator[samples.Raw]:
    fleet = samples.fleet_of(5, 50)
    fleet.add_agents()
    coordinator = fleet.add_coordinator()
    for _ in range(50 * scale):
        coordinator.logic.request()
        fleet.next_outcome()
        yield from samples.raw_messages(fleet.log)
        fleet.log.clear()


def one_long_run(scale: int) -> Iterator[samples.Raw]:
    fleet = samples.fleet_of(20, 4000, algorithm="ratio", limit=30 * scale)
    fleet.add_agents()
    fleet.add_coordinator()
    fleet.next_outcome(600)
    for sent in fleet.log:
        yield from samples.raw_messages([sent])


def measure(
    messages: Callable[[int], Iterator[samples.Raw]], scale: int, storage: str
) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        warm_up = samples.record(Path(folder, "a"), samples.raw_messages(samples.plain_run().log))
        bag = samples.record_elsewise(Path(folder, "b"), messages(scale), storage)
        size = samples.storage_file(bag).stat().st_size
        command = [sys.executable, "-c", MEASURE, str(warm_up), str(bag)]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        seconds, peak, count = json.loads(
            subprocess.check_output(command, cwd=ROOT, env=one_thread)
        )
    print(f"  {size / 1e6:7.1f} MB, {count:7,} messages: {seconds:6.3f} s of CPU, {peak:4.0f} MiB")
    return seconds, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("foreign_bags", nargs="?", type=Path)
    folder = parser.parse_args().foreign_bags
    for bag in sorted(folder.iterdir()) if folder else ():
        try:
            analysis = analyze_bag(bag)
        except NoRun as empty:
            analysis = empty.analysis
        print(f"{bag.name}: {sum(topic.messages for topic in analysis.topics)} messages")
    for messages, storage in (
        (among_other_topics, "mcap"),
        (among_other_topics, "sqlite3"),
        (many_runs, "mcap"),
        (one_long_run, "mcap"),
    ):
        print(f"{messages.__name__.replace('_', ' ')}, {storage}", flush=True)
        short, long = (measure(messages, scale, storage) for scale in (1, 10))
        print(f"  time x{long[0] / short[0]:.1f}, memory x{long[1] / short[1]:.2f}", flush=True)


if __name__ == "__main__":
    main()
