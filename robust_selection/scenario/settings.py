"""The keys `solver`, `tolerate` and `attack`."""

import re
from collections.abc import Iterable, Sequence

from robust_selection.problem.cameras import actions_named
from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import whole_number
from robust_selection.scenario.files.documents import within
from robust_selection.scenario.given import Given, options_of
from robust_selection.scenario.names import require, tidy
from robust_selection.solvers.attack import STRATEGIES, TARGETS, AttackPlan
from robust_selection.solvers.run import check_settings
from robust_selection.solvers.settings import Settings

_TOLERATE_KEYS = ("failed_actions", "outlier_agents")
_ATTACK_KEYS = ("target", "strategy", "count", "agents", "actions", "replan")
_ATTACK_CHOICES = {"strategy": STRATEGIES, "target": TARGETS, "replan": (False, True)}


def read_settings(given: Given, sense: str, agents: Sequence[str]) -> Settings:
    parts = {
        "solver": given.data.get("solver", {}),
        "tolerate": options_of(given.where("tolerate"), given.data.get("tolerate"), _TOLERATE_KEYS),
    }
    if (target := given.data.get("target")) is not None:
        parts["solver"] = {**parts["solver"], "target": target}
    try:
        seed = given.data.get("seed", 0)
        settings = Settings(**parts["solver"], **parts["tolerate"], seed=seed, sense=sense)
        check_settings(settings)
    except InputError as error:
        words = re.findall(r"\w+", str(error))
        named = [(key, word) for word in words for key in parts if word in parts[key]]
        where = given.where(*[*named, ["solver"]][0])
        raise InputError(f"{where}: {error}" if where else str(error)) from None
    if 0 < len(agents) <= settings.outlier_agents:
        raise InputError(
            f"{given.where('tolerate', 'outlier_agents')}: is {settings.outlier_agents}, which "
            f"leaves none of the fleet's {len(agents)} to serve"
        )
    return settings


def read_attack(
    given: object, where: str, agents: Sequence[str], actions: Sequence[str], seed: int
) -> AttackPlan:
    options = options_of(where, given, _ATTACK_KEYS)
    for key, choices in _ATTACK_CHOICES.items():
        choice = options.get(key, choices[0])
        if not isinstance(choice, type(choices[0])) or choice not in choices:
            wanted = " or ".join(map(str, choices))
            raise InputError(f"{within(where, key)} must be {wanted}, not {choice!r:.60}")
    target = options.get("target", "actions" if "actions" in options else "agents")
    other, known = ("actions", agents) if target == "agents" else ("agents", actions)
    listed = options.get(target, [])
    several = isinstance(listed, Iterable) and not isinstance(listed, str)
    named = tuple(dict.fromkeys(tidy(str(name)) for name in (listed if several else [listed])))
    named = tuple(dict.fromkeys(each for name in named for each in actions_named(name, known)))
    strategy = options.get("strategy", "named" if named else "best")
    count = whole_number(options.get("count", len(named) or 1))

    def error(key: str, cause: str) -> InputError:
        return InputError(f"{within(where, key)}: {cause}")

    if count is None:
        raise error("count", "must be a whole number, 0 or more")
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
