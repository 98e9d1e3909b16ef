"""Random histories of a fleet with two coordinators on the virtual clock, and what they break."""

import argparse
import collections
import sys
import time

from support.random_histories import BASES, ROBOTS, random_history, without_bounds
from support.release import FIRST, RELEASES

FLEETS = {
    "current": (),
    "released": (*ROBOTS, *BASES),
    "one-released-robot": ROBOTS[:1],
    "released-robots": ROBOTS,
    "one-released-coordinator": BASES[:1],
    "released-coordinators": BASES,
}
SHOWN = 3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--fleets", nargs="+", choices=FLEETS, default=["current"])
    parser.add_argument("--release", choices=RELEASES, default=FIRST, help="of the released nodes")
    arguments = parser.parse_args()
    failed = False
    for fleet in arguments.fleets:
        started, seconds, bad, broken = time.process_time(), 0.0, 0, collections.Counter()
        for seed in range(arguments.first, arguments.first + arguments.histories):
            with without_bounds():
                history = random_history(
                    seed, FLEETS[fleet], release=arguments.release, fair=fleet != "released"
                )
            seconds += history.now
            bad += bool(history.violations)
            broken.update(history.violations.keys())
            # A released coordinator keeps its own faults, whichever agents it leads.
            if history.violations and not {*BASES} & {*FLEETS[fleet]}:
                failed = True
                if bad <= SHOWN:
                    print(
                        f"seed {seed}: {history.violations}", *history.story, sep="\n  ", flush=True
                    )
        print(
            f"{fleet}: {bad} of {arguments.histories} histories broke a promise {dict(broken)}; "
            f"{seconds / 3600:.1f} virtual hours in {time.process_time() - started:.0f} s of CPU",
            flush=True,
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
