"""The key `headings`: a site with no yaw becomes an action for each of several directions."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from robust_selection.problem.cameras import YAW_KEYS, site_name
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Partition
from robust_selection.problem.numbers import whole_number
from robust_selection.scenario.constraints import ConstraintSpec
from robust_selection.scenario.given import Given
from robust_selection.scenario.input_sizes import MAX_ACTIONS
from robust_selection.scenario.rosters import Entry

MAX_HEADINGS = 72  # one for every 5 degrees


class OneHeading(ConstraintSpec):
    """Of a site's headings, at most one is chosen."""

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        return Partition([site_name(action.name) for action in actions], 1)


def read_headings(given: Given) -> int:
    """0 if there are none."""
    count = given.data.get("headings")
    if count is not None and not 1 <= (whole_number(count) or 0) <= MAX_HEADINGS:
        raise InputError(
            f"{given.where('headings')}: must be a whole number from 1 to {MAX_HEADINGS}, "
            f"not {count!r:.40}"
        )
    return int(count or 0)


def turned(sites: Sequence[Entry], headings: int) -> list[Entry]:
    """Each heading takes its site's place in the list, with its group and attributes."""
    actions: dict[str, Entry] = {}
    for site in sites:
        is_fixed = not headings or any(key in site.attributes for key in YAW_KEYS)
        for action in [site] if is_fixed else _headings_of(site, headings):
            if actions.setdefault(action.name, action) is not action:
                raise InputError(f"{action.label} is the name both of a site and of a heading")
        if len(actions) > MAX_ACTIONS:
            raise InputError(
                f"{site.where}: {len(sites):,} sites with {headings} headings are more actions "
                f"than the limit of {MAX_ACTIONS:,}"
            )
    return list(actions.values())


def _headings_of(site: Entry, headings: int) -> Iterable[Entry]:
    for degrees in (360 * number / headings for number in range(headings)):
        attributes = site.attributes | {"yaw_deg": degrees}
        yield replace(site, name=f"{site.name}@{round(degrees, 1):g}", attributes=attributes)
