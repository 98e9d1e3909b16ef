"""What a caller gives as objectives: a table, a matrix of sightings, or one for each agent."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_selection.api.labels import labels_of, order_by_label, order_by_name
from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.models import Model
from robust_selection.problem.numbers import finite_number, whole_number
from robust_selection.problem.objectives.base import LARGEST_TOTAL, Objective
from robust_selection.problem.objectives.coverage import Coverage
from robust_selection.problem.objectives.own import as_objective
from robust_selection.problem.objectives.table import TABLES
from robust_selection.problem.objectives.targets import MAX_REDUNDANCY
from robust_selection.scenario.input_sizes import MAX_MATRIX_CELLS

Order = Sequence[int] | None  # None leaves rows or columns as they are
Groups = list[tuple[Sequence[str], Objective]]


@dataclass(frozen=True)
class Objectives:
    """`build(names, rows, columns)` puts agents and actions in that order, and names the agents."""

    agents: int
    actions: int | None  # None where only the caller knows
    agent_labels: Sequence[str] | None
    action_labels: Sequence[str] | None
    build: Callable[[Sequence[str], Order, Order], Groups]


def coverage(
    sees: Any, weights: Any = None, *, redundancy: int = 1, share: bool = False
) -> Objectives:
    """Objectives for `select` and `sweep`: the weight of the targets that the chosen actions see.

    Args:
        sees: A row for each action and a column for each target, not zero where the action sees
            the target. It may be a sparse matrix, or a DataFrame whose index names the actions.
        weights: What each target is worth to each agent: a row for each agent (dense, sparse or a
            DataFrame), or a mapping from each agent's name to its row. One row is one agent, and by
            default there is one, to which every target is worth 1.
        redundancy: A target counts `min(sightings, redundancy) / redundancy` of its weight.
        share: Divide each agent's value by the weight of all its targets.
    """
    from scipy.sparse import csr_matrix

    needed = whole_number(redundancy, 1)
    if needed is None or needed > MAX_REDUNDANCY:
        wanted = f"a whole number from 1 to {MAX_REDUNDANCY}"
        raise InputError(f"redundancy must be {wanted}, not {redundancy!r:.60}")
    seen = csr_matrix(_matrix("sees", sees, "actions by targets") != 0, dtype=np.float64)
    agents, rows = _weight_rows(weights, labels_of(sees, "columns"), seen.shape[1])
    rows = csr_matrix(rows)
    rows.eliminate_zeros()
    if rows.max() > LARGEST_TOTAL / (needed * rows.shape[1]):
        raise InputError(f"weights: values as large as {rows.max():g} cannot be added up")
    totals = np.ravel(rows.sum(axis=1))
    divisors = np.where(totals > 0, totals, 1.0) if share else np.ones(len(totals))

    def build(names: Sequence[str], agent_order: Order, action_order: Order) -> Groups:
        own, scales = _in_order(rows, agent_order), _in_order(divisors, agent_order)
        return [(names, Coverage(_in_order(seen, action_order), own, scales, needed))]

    return Objectives(rows.shape[0], seen.shape[0], agents, labels_of(sees, "index"), build)


def _weight_rows(weights: Any, targets: list[str] | None, count: int) -> tuple[Any, Any]:
    """The agents' labels, and a row for each with the targets in the order of `sees`."""
    if weights is None:
        return None, np.ones((1, count))
    if isinstance(weights, Mapping) and not _is_sparse(weights):
        rows = [
            _weight_rows(_by_target(row, targets), targets, count)[1] for row in weights.values()
        ]
        if not rows or any(row.shape[0] != 1 for row in rows):
            raise InputError("weights: expected one row of numbers under each agent's name")
        return list(map(str, weights)), np.vstack([_dense(row) for row in rows])
    agents, columns = labels_of(weights, "index"), labels_of(weights, "columns")
    if not _is_sparse(weights) and _numbers(weights).ndim == 1:
        agents, columns, weights = None, agents, [weights]
    rows = _matrix("weights", weights, "agents by targets")
    if rows.shape[1] != count:
        raise InputError(
            f"weights: there are {rows.shape[1]:,} for each agent, but sees has {count:,} columns; "
            "it needs a row for each action and a column for each target"
        )
    return agents, _in_order(rows.T, order_by_label("weights", columns, targets or (), "target")).T


def _by_target(row: Any, targets: list[str] | None) -> Any:
    if not isinstance(row, Mapping):
        return row
    if targets is None:
        raise InputError("weights: they are given by name, but the columns of sees have no labels")
    weights = list(row.values())
    return [weights[i] for i in order_by_name("weights", list(map(str, row)), targets, "target")]


def read_objectives(given: Any, combine: str, missing: float | None) -> Objectives:
    if not isinstance(combine, str) or combine not in TABLES:
        raise InputError(f"combine must be min, max or sum, not {combine!r:.60}")
    if isinstance(given, Objectives):
        return given
    labels = labels_of(given, "index")
    if isinstance(given, Mapping) and not _is_sparse(given):
        labels, given = list(map(str, given)), list(given.values())
    if isinstance(given, Sequence) and any(callable(getattr(f, "evaluate", f)) for f in given):
        return _one_for_each(given, labels)
    return _table(given, labels, combine, missing)


def _one_for_each(given: Sequence[Any], labels: list[str] | None) -> Objectives:
    sizes = sorted({own.size for own in given if isinstance(own, Model)})
    if len(sizes) > 1:
        raise InputError(f"objectives: the models are over {sizes[0]} and {sizes[-1]} actions")

    def build(names: Sequence[str], order: Order, _: Order) -> Groups:
        groups: Groups = []
        for name, index in zip(names, order or range(len(given)), strict=True):
            try:
                groups.append(([name], as_objective(given[index])))
            except TypeError as error:
                raise InputError(f"objectives: agent {name}: {error}") from None
        return groups

    return Objectives(len(given), sizes[0] if sizes else None, labels, None, build)


def _table(given: Any, agents: list[str] | None, combine: str, missing: float | None) -> Objectives:
    if missing is not None and ((number := finite_number(missing)) is None or number < 0):
        raise InputError(f"missing must be a finite number, 0 or more, not {missing!r:.60}")
    actions = labels_of(given, "columns")
    if isinstance(given, list | tuple) and _go_by_name(given):
        rows = list(map(dict, given))
        keys = list(dict.fromkeys(key for row in rows for key in row))
        actions, given = list(map(str, keys)), [[row.get(k, np.nan) for k in keys] for row in rows]
    if _is_sparse(given) and given.ndim == 2:
        given = _filled_in(given.tocsr(), combine, missing)
    if missing is not None:
        given = np.where(np.isnan(given := _numbers(given)), missing, given)
    table = _matrix("objectives", given, "agents by actions")

    def build(names: Sequence[str], rows: Order, columns: Order) -> Groups:
        return [(names, TABLES[combine](_in_order(_in_order(table, rows).T, columns).T))]

    return Objectives(table.shape[0], table.shape[1], agents, actions, build)


def _go_by_name(rows: Sequence[Any]) -> bool:
    """Mappings do, and so do Series that all have the same labels."""
    labels = {frozenset(labels_of(row, "index") or ()) for row in rows}
    is_labelled = len(labels) == 1 and all(labels)
    return bool(rows) and (is_labelled or all(isinstance(row, Mapping) for row in rows))


def _filled_in(sparse: Any, combine: str, missing: float | None) -> Floats:
    rows, columns = sparse.shape
    if rows * columns > MAX_MATRIX_CELLS:
        raise InputError(
            f"objectives: {rows:,} agents times {columns:,} actions is over the limit of "
            f"{MAX_MATRIX_CELLS:,}"
        )
    stored = sparse.tocoo()
    absent = np.ones(sparse.shape, bool)
    absent[stored.row, stored.col] = False
    if combine == "min" and missing is None and absent.any():
        raise InputError(
            "objectives: where lower is better, a pair that the sparse matrix lacks would count as "
            "the best of all; say what it costs, as in missing=1e5"
        )
    return np.where(absent, missing or 0.0, sparse.toarray())


def _matrix(what: str, given: Any, shape: str) -> Any:
    """Dense or sparse as it came, with values that an objective can have."""
    matrix: Any = given.tocsr().astype(np.float64) if _is_sparse(given) else _numbers(given)
    if matrix.ndim != 2 or not all(matrix.shape):
        also = "functions, or " if what == "objectives" else ""
        hint = "; put names in its index" if hasattr(given, "columns") else ""
        raise InputError(f"{what}: expected {also}a table of {shape}, all numbers{hint}")
    values = matrix.data if _is_sparse(matrix) else matrix
    if values.size and not 0 <= values.min() <= values.max() < np.inf:
        place = np.argwhere(~((values >= 0) & (values < np.inf)))[0]
        value = values[tuple(place)]
        if _is_sparse(matrix):
            place = matrix.indptr.searchsorted(place[0], "right") - 1, matrix.indices[place[0]]
        axes = (labels_of(given, "index"), labels_of(given, "columns"))
        at = ", ".join(repr(of[i]) if of else str(i) for of, i in zip(axes, place, strict=True))
        hint = "; `missing` fills empty cells" if np.isnan(value) and what == "objectives" else ""
        raise InputError(
            f"{what}[{at}] is {value:g}, but values must be finite and not negative{hint}"
        )
    return matrix


def _numbers(given: Any) -> Floats:
    """With no axis, if it is no array of numbers."""
    try:
        if hasattr(given, "iloc"):  # whose empty cells need not be NaN
            given = given.to_numpy(np.float64, na_value=np.nan)
        return np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return np.zeros(())


def _is_sparse(given: object) -> bool:
    """Without importing SciPy, which takes longer than a small selection."""
    return callable(getattr(type(given), "tocsr", None))


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if _is_sparse(matrix) else matrix


def _in_order(rows: Any, order: Order) -> Any:
    return rows if order is None else rows[order]
