"""How near a moving fleet of real nodes stays to the best set, and whether its set flaps."""

import argparse
import itertools
import json
import subprocess
import sys

LEAST_SHARE = 0.95
FLAP_SECONDS = 5.0  # a set that comes back so soon was not worth leaving


def flaps(moments, events):
    """The times at which a set came back soon after it was left, with no event as its cause."""
    left_at, found = {}, []
    for before, now in itertools.pairwise(moments):
        was, selected = frozenset(before["selected"]), frozenset(now["selected"])
        if was != selected:
            left_at[was] = before["t"]
            since = left_at.get(selected, -FLAP_SECONDS)
            has_cause = any(since - 1 <= event["t"] <= now["t"] for event in events)
            if now["t"] - since < FLAP_SECONDS and not has_cause:
                found.append(now["t"])
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="patrol")
    parser.add_argument("--duration", default="60")
    arguments = parser.parse_args()
    command = [sys.executable, "-m", "robust_selection", "simulate", arguments.scenario]
    output = subprocess.check_output([*command, "--duration", arguments.duration, "--json"])
    document = json.loads(output)
    summary = document["timeline_summary"]
    flapped = flaps(document["timeline"], summary["events"])
    best = "proven best" if summary["best_proven"] else "best found"
    for label, key in (("fleet", "value"), ("first set", "first_value"), (best, "best_value")):
        print(f"{label:12} {summary[f'mean_{key}']:.4f}")
    print(f"share of the {best}: {summary['share_of_best']:.3f} (target {LEAST_SHARE})")
    print(f"changes: {summary['changes']}; flaps: {len(flapped)} (target 0) {flapped or ''}")
    for event in summary["events"]:
        print(f"{event['t']:5g} s {event['kind']:8} recovery {event['recovery']} s")
    return 0 if summary["share_of_best"] >= LEAST_SHARE and not flapped else 1


if __name__ == "__main__":
    sys.exit(main())
