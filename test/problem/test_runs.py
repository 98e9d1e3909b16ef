import zlib

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from robust_selection.problem.models import CoverageModel, model_from_bytes
from robust_selection.problem.objectives.packing import REAL, WHOLE, laid_out
from robust_selection.problem.objectives.runs import Runs


@pytest.mark.parametrize("seed", range(40))
def test_runs_do_what_the_table_of_pairs_does(seed):
    rng = np.random.default_rng(seed)
    table = rng.random((rng.integers(1, 7), rng.integers(0, 12))) < rng.choice([0, 0.3, 0.8, 1])
    runs, (size, count) = Runs.of(csr_matrix(table)), table.shape
    actions, targets = (np.flatnonzero(rng.random(length) < 0.6) for length in table.shape)
    part, expected = runs.of_actions(actions).among(targets), table[actions][:, targets]
    assert np.array_equal(part.by_action().toarray(), expected)
    assert part.pairs == expected.sum()
    assert len(part) == (np.diff(expected.astype(int), prepend=0) == 1).sum()
    of_actions, of_targets = rng.integers(9, size=size), rng.integers(-9, 9, size=(count, 2))
    assert np.array_equal(runs.sum_by_target(of_actions), of_actions @ table)
    assert np.array_equal(runs.sum_by_action(of_targets), table @ of_targets)


def test_a_run_in_the_bytes_may_span_several_actions():
    fields = [(REAL, [1, 2, 4]), (REAL, [1]), (WHOLE, [2, 5, 3, 1]), (WHOLE, [1])]
    header, body = laid_out(CoverageModel.code, 4, fields)
    model = model_from_bytes(header + zlib.compress(body), 4)
    assert model.evaluate((), range(4))[1].tolist() == [4, 7, 1, 2]
