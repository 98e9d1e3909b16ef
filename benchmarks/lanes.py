"""Distances along public lane graphs, held to Floyd and Warshall's method on a reading of its own.

Usage: python benchmarks/lanes.py FOLDER   (with Nav2 route graphs and Open-RMF nav graphs below it)
"""

import json
import math
import sys
from pathlib import Path

import numpy as np
import yaml

import robust_selection as rs
from robust_selection.scenario.files.lane_graphs import read_lanes

LIFT_METRES = 20


def read(path):
    """Each node's x, y, level and lift by its key, and the edges as pairs of keys."""
    if path.suffix == ".geojson":
        features = [
            (f["properties"], f["geometry"]) for f in json.loads(path.read_text())["features"]
        ]
        nodes = {
            p["id"]: (*g["coordinates"], None, None) for p, g in features if "startid" not in p
        }
        return nodes, [(p["startid"], p["endid"]) for p, _ in features if "startid" in p]
    nodes, edges = {}, []
    for name, level in yaml.safe_load(path.read_text())["levels"].items():
        for index, (x, y, more) in enumerate(level["vertices"]):
            nodes[name, index] = x, y, name, more.get("lift")
        edges += [((name, start), (name, end)) for start, end, _ in level["lanes"]]
    return nodes, edges


def shortest(nodes, edges):
    row = {key: index for index, key in enumerate(nodes)}
    lifts = [node[3] for node in nodes.values()]
    metres = np.array(
        [[LIFT_METRES if a and a == b else np.inf for b in lifts] for a in lifts], float
    )
    for start, end in edges:
        metres[row[start], row[end]] = math.dist(nodes[start][:2], nodes[end][:2])
    np.fill_diagonal(metres, 0)
    for via in range(len(nodes)):
        metres = np.minimum(metres, metres[:, [via]] + metres[[via]])
    # Where two nodes share a place, a robot at one is at the other too.
    places = [node[:3] for node in nodes.values()]
    return np.where([[a == b for b in places] for a in places], 0, metres)


def main():
    for path in sorted(
        p for p in Path(sys.argv[1]).rglob("*") if p.suffix in (".yaml", ".geojson")
    ):
        try:
            lanes = read_lanes(path)
        except rs.InputError as error:
            print(error)
            continue
        nodes, edges = read(path)
        places = [rs.Agent("", x, y, {"level": level}) for x, y, level, _ in nodes.values()]
        ours, theirs = lanes.distances(places, places), shortest(nodes, edges)
        differing = np.count_nonzero(~np.isclose(ours, theirs, rtol=1e-9, atol=1e-9))
        no_way = np.isinf(theirs).sum()
        print(f"{path.name}: {differing} of {ours.size:,} distances differ; {no_way} have no way")


if __name__ == "__main__":
    main()
