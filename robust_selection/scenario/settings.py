"""The keys `solver`, `tolerate` and `attack`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.documents import Document, within
from robust_selection.scenario.names import require, tidy
from robust_selection.solvers.attack import AttackPlan
from robust_selection.solvers.run import check_settings
from robust_selection.solvers.settings import Settings


def read_settings(document: Document, seed: int, sense: str, agents: Sequence[str]) -> Settings:
    given = {key: document.data.get(key, {}) for key in ("solver", "tolerate")}
    try:
        settings = Settings(**given["solver"], **given["tolerate"], seed=seed, sense=sense)
        check_settings(settings)
    except InputError as error:
        words = re.findall(r"\w+", str(error))
        named = [(key, word) for word in words for key in given if word in given[key]]
        raise InputError(f"{document.where(*[*named, ['solver']][0])}: {error}") from None
    if 0 < len(agents) <= settings.outlier_agents:
        raise InputError(
            f"{document.where('tolerate', 'outlier_agents')}: is {settings.outlier_agents}, which "
            f"leaves none of the fleet's {len(agents)} to serve"
        )
    return settings


def read_attack(
    options: Mapping[str, Any], where: str, agents: Sequence[str], actions: Sequence[str], seed: int
) -> AttackPlan:
    """The `options` already have their right types."""
    target = options.get("target", "actions" if "actions" in options else "agents")
    other, known = ("actions", agents) if target == "agents" else ("agents", actions)
    listed = options.get(target, [])
    named = tuple(dict.fromkeys(map(tidy, [listed] if isinstance(listed, str) else listed)))
    strategy = options.get("strategy", "named" if named else "best")
    count = options.get("count", len(named) or 1)

    def error(key: str, cause: str) -> InputError:
        return InputError(f"{within(where, key)}: {cause}")

    if other in options:
        raise error(other, f"this key goes with target {other}, not {target}")
    if strategy == "named" and not named:
        raise error("strategy", f"named needs the key {target}, as in {target}: [NAME]")
    if strategy != "named" and named:
        raise error(target, f"this key goes with strategy named, not {strategy}")
    for name in named if known else ():
        require(name, known, target[:-1], within(where, target))
    if named and count != len(named):
        raise error("count", f"is {count:g}, but {target} names {len(named)}; leave count out")
    if 0 < len(known) < count:
        whole = "the fleet" if target == "agents" else "the list of actions"
        raise error("count", f"is {count:g}, but {whole} has only {len(known)}")
    named_agents, named_actions = (named, ()) if target == "agents" else ((), named)
    replan = options.get("replan", False)
    return AttackPlan(strategy, count, named_agents, replan, seed, target, named_actions)
