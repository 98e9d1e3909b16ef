"""All the rules of a problem: its constraints, and what is installed, forbidden or kept out."""

import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from robust_selection.problem.cameras import actions_named, site_name
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.reachable import is_kept_out
from robust_selection.problem.site_rules import Rules
from robust_selection.problem.text import listed
from robust_selection.scenario import constraints
from robust_selection.scenario.constraints import (
    ConstraintSpec,
    positions,
)
from robust_selection.scenario.files.numerals import yes_or_no
from robust_selection.scenario.files.sheet import heading
from robust_selection.scenario.files.text import named_file
from robust_selection.scenario.given import Given
from robust_selection.scenario.headings import OneHeading, read_headings
from robust_selection.scenario.names import marking_words, require, shown, suggestion, tidy
from robust_selection.scenario.near_misses import near_misses
from robust_selection.scenario.rosters import Entry

_MARKS = ("installed", "forbidden")
_TAKEN_COLUMNS = ("name", "x", "y", "group", "cost")


@dataclass(frozen=True, eq=False)
class RulesSpec:
    """`read_rules` gives enough to read the actions by, and `checked` then completes it."""

    parts: tuple[ConstraintSpec, ...]
    mark_columns: Mapping[str, str]  # from `installed` or `forbidden` to the column that says so
    keepout: OccupancyGrid | None
    headings: int = 0
    installed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _forbidden: tuple[str, ...] = ()

    @property
    def needs_groups(self) -> bool:
        return any(part.needs_groups for part in self.parts)

    @property
    def text_columns(self) -> tuple[str, ...]:
        wanted = [column for part in self.parts for column in part.columns]
        return tuple(dict.fromkeys([*wanted, *map(heading, self.mark_columns.values())]))

    @property
    def number_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(c for part in self.parts for c in part.number_columns))

    @property
    def inline_keys(self) -> tuple[str, ...]:
        """A listed action may keep another constraint's keys, so trying one is a small edit."""
        kinds = constraints.CONSTRAINTS.values()
        keys = [key for kind in kinds for key in (*kind.columns, *kind.number_columns)]
        return tuple(dict.fromkeys([*keys, *self.mark_columns.values(), *self.text_columns]))

    @property
    def has_budget(self) -> bool:
        return self.budget is not None

    @property
    def budget(self) -> float | None:
        return min((p.options["limit"] for p in self.parts if p.kind == "budget"), default=None)

    @property
    def _varied(self) -> list[ConstraintSpec]:
        kinds = [part.kind for part in self.parts if part.has_limit]
        first = [kind for kind in ("budget", "cardinality", *kinds) if kind in kinds][:1]
        return [part for part in self.parts if part.kind in first]

    def with_limit(self, limit: float) -> "RulesSpec":
        """With this limit of the budget, or else of the count; in a partition, of every group."""
        if not (varied := self._varied):
            kinds = " and ".join(dict.fromkeys(part.kind for part in self.parts))
            raise InputError(
                f"{self.parts[0].where}: type {kinds} has no limit to vary; add a count"
            )
        parts = (part.with_limit(limit) if part in varied else part for part in self.parts)
        return replace(self, parts=tuple(parts))

    def checked(
        self, actions: Sequence[Entry], agents: Collection[str], given: Given
    ) -> "RulesSpec":
        """Hold the rules to the problem's own actions, running none of the user's code."""
        installed, forbidden = (self._marked(key, actions, given) for key in _MARKS)
        rules = replace(
            self,
            parts=tuple(replace(part, agents=agents) for part in self.parts),
            installed=tuple(installed),
            _forbidden=tuple(forbidden),
        )
        kept_out = rules._kept_out(actions)
        at_site = Counter(site_name(action.name) for action in actions if self.headings)
        for name, where in installed.items():
            if at_site[site_name(name)] > 1:
                raise InputError(
                    f"{where}: {shown(site_name(name))} is installed, so its direction is not to "
                    "be chosen; give it a yaw or a yaw_deg"
                )
            if name in forbidden:
                raise InputError(
                    f"{forbidden[name]}: {shown(name)} is both installed and forbidden"
                )
            if name in kept_out:
                raise InputError(
                    f"{where}: {shown(name)} is installed, but inside the keepout mask"
                )
        for part in rules._exempting({*installed, *forbidden, *kept_out}):
            part.check(actions, given)
        notes, keepout = rules._group_notes(actions), self.keepout
        if keepout is not None and not keepout.locate(positions(actions, "keepout"))[2].any():
            notes.append("No action lies on the keepout mask's area; check the mask's origin.")
        return replace(rules, notes=tuple(notes))

    def forbidden(self, actions: Sequence[Entry]) -> tuple[str, ...]:
        """Those of these actions that are forbidden by name, or inside the keepout mask."""
        barred = self._kept_out(actions).union(self._forbidden).difference(self.installed)
        return tuple(action.name for action in actions if action.name in barred)

    def constraint(self, actions: Sequence[Entry]) -> Constraint:
        """For the scenario's own actions, or for others that came later."""
        index_of = {action.name: index for index, action in enumerate(actions)}
        if absent := [name for name in self.installed if name not in index_of]:
            raise InputError(f"the actions lack the installed {listed(absent)}")
        forbidden = self.forbidden(actions)
        parts = [p.constraint(actions) for p in self._exempting({*self.installed, *forbidden})]
        if len(parts) == 1 and not (self.installed or forbidden):
            return parts[0]
        return Rules(parts, [index_of[n] for n in self.installed], [index_of[n] for n in forbidden])

    def _exempting(self, names: Collection[str]) -> list[ConstraintSpec]:
        return [replace(part, exempt=names) for part in self.parts]

    def _kept_out(self, actions: Sequence[Entry]) -> set[str]:
        if self.keepout is None:
            return set()
        inside = is_kept_out(self.keepout, positions(actions, "keepout"))
        return {action.name for action, is_in in zip(actions, inside, strict=True) if is_in}

    def _marked(self, key: str, actions: Sequence[Entry], given: Given) -> dict[str, str]:
        """The actions that are `installed`, or `forbidden`, each with the place that says so."""
        if key in self.mark_columns:
            return _marked_in_column(key, self.mark_columns[key], actions, given)
        names, known = given.data.get(key) or [], dict.fromkeys(a.name for a in actions)
        marked = {}
        for place, text in enumerate([names] if isinstance(names, str) else names):
            name = text if text in known else tidy(text)
            where = given.where(key) if isinstance(names, str) else given.where(key, place)
            for each in actions_named(name, known):
                require(each, known, "action", where)
                marked[each] = where
        return marked

    def _group_notes(self, actions: Sequence[Entry]) -> list[str]:
        named = {group for part in self.parts for group in (*part.zones, *part.named_groups())}
        if not any(part.needs_groups or part.named_groups() for part in self.parts):
            return []
        sizes = Counter(action.group for action in actions if action.group)
        example = {action.group: action.name for action in reversed(actions)}
        # The surer spelling comes first: one that the scenario spells out, or the commoner.
        groups = sorted({*named, *sizes}, key=lambda g: (g not in named, -sizes[g], len(g), g))
        doubts = [
            f"{shown(odd)} (of {example[odd]}) beside {shown(usual)}"
            for odd, usual in near_misses(groups).items()
            if odd not in named
        ]
        if not doubts:
            return []
        return [f"Groups that are spelt nearly alike still count apart: {listed(doubts, 3)}."]


def _marked_in_column(
    key: str, column: str, actions: Sequence[Entry], given: Given
) -> dict[str, str]:
    cells = [
        action.attributes.get(column, action.attributes.get(heading(column))) for action in actions
    ]
    if all(cell is None for cell in cells):
        where = given.where(key, "column")
        raise InputError(f"{where}: no action has a yes or no in a column {shown(column)}")
    texts = ["" if cell is None else tidy(str(cell)) for cell in cells]
    if "value" in given.data[key]:
        words = marking_words(given.data[key]["value"], given.where(key, "value"))
        marks = [text.casefold() in words for text in texts]
        if not any(marks):
            raise InputError(
                f"{given.where(key, 'value')}: no action has {shown(words[0])} in the column "
                + shown(column)
                + suggestion(words[0], dict.fromkeys(filter(None, texts)))
            )
    else:
        advice = f"; if that word marks a row, write {key}: {{column: {column}, value: "
        marks = [
            yes_or_no(text, f"{action.where}: {column}", f"{advice}{text[:60]}}}")
            for action, text in zip(actions, texts, strict=True)
        ]
    return {a.name: a.where for a, is_marked in zip(actions, marks, strict=True) if is_marked}


def read_rules(
    given: Given, parts: Sequence[ConstraintSpec], folder: Path, grid: OccupancyGrid | None = None
) -> RulesSpec:
    """A keepout mask is looked for in `folder`, and lies on the map `grid`."""
    columns = {}
    for key in _MARKS:
        if isinstance(source := given.data.get(key), dict):
            columns[key] = tidy(source["column"])
            if heading(columns[key]) in ("", *_TAKEN_COLUMNS):
                cause = f"expected a column of yes and no, not {shown(columns[key])}"
                raise InputError(f"{given.where(key, 'column')}: {cause}")
    if headings := read_headings(given):
        parts = [*parts, OneHeading({"type": "headings"}, ("headings",), given.where("headings"))]
    return RulesSpec(tuple(parts), columns, _read_keepout(given, folder, grid), headings)


def _read_keepout(given: Given, folder: Path, grid: OccupancyGrid | None) -> OccupancyGrid | None:
    if (name := given.data.get("keepout")) is None:
        return None
    from robust_selection.scenario.files.maps import read_keepout

    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{given.where('keepout')}: expected the path of a mask's YAML file")
    return read_keepout(named_file(folder, os.fspath(name), given.where("keepout")), grid)
