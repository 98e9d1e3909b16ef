"""What the labels of a caller's table show to be no values, or values of the other sense."""

from typing import Any

import numpy as np

from robust_selection.api.labels import labels_of
from robust_selection.problem.text import listed
from robust_selection.scenario.names import shown


def reviewed_table(given: Any, combine: str, actions: Any) -> tuple[Any, list[str]]:
    """A DataFrame without its columns of positions, and notes. Anything else stays as it is."""
    labels = labels_of(given, "columns")
    if labels is None or not hasattr(given, "iloc"):
        return given, []
    from robust_selection.scenario.files.tables import position_columns
    from robust_selection.scenario.objectives.tables import sounds_like_cost

    notes = []
    titles = (str(getattr(axis, "name", "")) for axis in (given.columns, given.index))
    if combine != "min" and (title := sounds_like_cost(*titles)):
        notes.append(
            f"{shown(title)} sounds as if lower is better, but higher values are preferred; "
            'to minimise the worst, pass combine="min".'
        )
    places = position_columns(labels)
    all_are_actions = len(labels) == (len(actions) if isinstance(actions, list) else actions)
    if places and len(places) < len(labels) and not all_are_actions:
        given = given.iloc[:, np.flatnonzero([label not in places for label in labels])]
        notes.append(f"The columns {listed(places)} are positions, not actions, and were ignored.")
    return given, notes
