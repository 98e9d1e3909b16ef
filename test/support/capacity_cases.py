"""Sites that fill up, with every set valued by trying every assignment."""

import itertools

import numpy as np

import robust_selection as rs


class CapacityCase:
    """Five robots and six sites, with rules and options drawn at random."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.table = rng.integers(1, 30, (5, 6)).astype(float)
        self.sign = rng.choice([-1, 1])
        self.demands = rng.integers(1, 5, 5) if seed % 2 else np.ones(5, int)
        self.rooms = rng.integers(self.demands.sum() // 4, self.demands.sum() * 3 // 4 + 2, 6)
        self.costs = rng.integers(1, 6, 6)
        self.failures, self.outliers = [(0, 0), (0, 0), (1, 0), (0, 1)][rng.integers(4)]
        self.installed = [0] * (rng.random() < 0.3)
        self.rule = [
            rs.Cardinality(6, rng.integers(2, 5)),
            rs.Budget(self.costs, rng.integers(5, 13)),
            rs.Partition(list("aabbcc"), 1),
            rs.Spacing(rng.uniform(0, 10, (6, 2)), 3),
            rs.IndependenceTest(6, lambda chosen: sum(chosen) <= 8),
        ][rng.integers(5)]
        self.options = {
            "actions": [
                rs.Action(f"s{e}", attributes={"plugs": n}) for e, n in enumerate(self.rooms)
            ],
            "agents": [
                rs.Agent(f"r{i}", attributes={"demand": d}) for i, d in enumerate(self.demands)
            ],
            "capacity": {"column": "plugs"},
            "combine": "max" if self.sign > 0 else "min",
            "installed": self.installed,
            "tolerate": {"failed_actions": self.failures, "outlier_agents": self.outliers},
        }
        self._seats = np.array(list(itertools.product(range(6), repeat=5)))
        loads = np.stack([(self._seats == e) @ self.demands for e in range(6)], axis=1)
        self._seats = self._seats[(loads <= self.rooms).all(axis=1)]
        self._merits = np.sort(self.sign * self.table[range(5), self._seats])[:, self.outliers]

    def merit(self, chosen):
        sites = {*chosen, *self.installed}
        losses = itertools.combinations(sites, min(self.failures, len(sites)))
        usable = (np.isin(self._seats, list(sites - set(lost))).all(axis=1) for lost in losses)
        return min(self._merits[each].max(initial=-np.inf) for each in usable)

    def merits(self):
        """Of each allowed set."""
        free = [e for e in range(6) if e not in self.installed]
        sets = (s for size in range(7) for s in itertools.combinations(free, size))
        spaced = self.installed if isinstance(self.rule, rs.Spacing) else []
        return {s: self.merit(s) for s in sets if self.rule.is_independent([*spaced, *s])}

    def check(self, result):
        """That its assignments fit, and give the values that it states."""
        worst = np.full(5, np.inf)
        assert len(result.fallbacks) == self.failures * len(result.selected + result.installed)
        for lost, moves in [((), {}), *((each.lost, each.moves) for each in result.fallbacks)]:
            sites = result.assignment | moves
            assert set(sites.values()) <= {*result.selected, *result.installed} - set(lost)
            seats = np.array([int(sites[f"r{i}"][1:]) for i in range(5)])
            assert (np.bincount(seats, self.demands, 6) <= self.rooms).all()
            worst = np.minimum(worst, self.sign * self.table[range(5), seats])
            assert lost or self.table[range(5), seats].tolist() == [*result.agent_values.values()]
        assert (self.sign * worst).tolist() == list(result.assured_values.values())
        assert self.sign * result.value == np.sort(worst)[self.outliers]
