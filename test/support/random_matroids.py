"""Seeded matroids of every kind, each with an independence test written from its definition."""

from collections import Counter
from functools import reduce
from itertools import combinations
from operator import xor

from robust_selection.problem.matroids import (
    Cardinality,
    Graphic,
    IndependenceTest,
    Laminar,
    Partition,
    Transversal,
)


def subsets(items):
    return [subset for count in range(len(items) + 1) for subset in combinations(items, count)]


def _cardinality(rng, size):
    limit = int(rng.integers(1, 5))
    return Cardinality(size, limit), lambda s: len(s) <= limit


def _partition(rng, size):
    groups = rng.choice(["a", "b", "c"], size).tolist()
    limits = {group: int(rng.integers(0, 3)) for group in "abc"}
    return Partition(groups, limits), lambda s: all(
        count <= limits[group] for group, count in Counter(groups[e] for e in s).items()
    )


def _laminar(rng, size):
    order = rng.permutation(size).tolist()
    parts = [order[:2], order[: size // 2], order[size // 2 : -1], order[:-1]]
    budgets = [(part, int(rng.integers(1, 4))) for part in parts]
    return Laminar(size, budgets), lambda s: all(
        len(set(s) & set(part)) <= limit for part, limit in budgets
    )


def _graphic(rng, size):
    edges = [tuple(rng.choice(list("abcde"), 2).tolist()) for _ in range(size)]
    return Graphic(edges), lambda s: all(
        len({end for e in part for end in edges[e]}) > len(part) for part in subsets(s) if part
    )


def _transversal(rng, size):
    carriers = [[c for c in "wxyz" if rng.random() < 0.35] for _ in range(size)]
    return Transversal(carriers), lambda s: all(
        len({c for e in part for c in carriers[e]}) >= len(part) for part in subsets(s)
    )


def _linear(rng, size):
    vectors = rng.integers(0, 8, size).tolist()

    def spans_fully(selected):
        span = {0}
        for e in selected:
            span |= {vectors[e] ^ member for member in span}
        return len(span) == 2 ** len(selected)

    return IndependenceTest(size, spans_fully, matroid=True), lambda s: all(
        reduce(xor, (vectors[e] for e in part)) for part in subsets(s) if part
    )


MATROID_KINDS = {
    "cardinality": _cardinality,
    "partition": _partition,
    "laminar": _laminar,
    "graphic": _graphic,
    "transversal": _transversal,
    "test": _linear,
}


def seeded_matroid(kind, rng, size):
    return MATROID_KINDS[kind](rng, size)[0]


def random_matroid(kind, rng, size):
    """A matroid, and all its independent sets as sorted tuples."""
    matroid, by_definition = MATROID_KINDS[kind](rng, size)
    independent = [()]
    for subset in independent:
        larger = ((*subset, e) for e in range(subset[-1] + 1 if subset else 0, size))
        independent.extend(filter(by_definition, larger))
    return matroid, independent
