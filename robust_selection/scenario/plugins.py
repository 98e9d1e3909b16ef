"""Importing the user's own code that a local file names as `module:name`."""

import hashlib
import importlib
import importlib.machinery
import importlib.util
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from robust_selection.problem.errors import InputError, describe_exception

_IMPORTING = threading.RLock()


def split_reference(reference: str, where: str) -> tuple[str, str]:
    """The module and the name in it, checked for form only."""
    module, _, name = (part.strip() for part in reference.partition(":"))
    if not all(part.isidentifier() for part in f"{module}.{name}".split(".")):
        raise InputError(f"{where}: {reference!r} is not of the form module:name")
    if module.endswith(".py"):
        raise InputError(f"{where}: {reference!r} names a file; write {module[:-3]}:{name}")
    return module, name


def import_reference(reference: str, folder: Path, where: str) -> Any:
    """What `module:name` refers to. The module is looked for in `folder` first."""
    module, name = split_reference(reference, where)
    try:
        with _IMPORTING:
            found: Any = _import(module, str(folder.resolve()))
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module}.".startswith(f"{missing}."):
            raise InputError(
                f"{where}: there is no module {module!r} in {folder.resolve()} or on Python's path"
            ) from None
        raise InputError(
            f"{where}: importing {module!r} raised {describe_exception(error)}"
        ) from None
    source = getattr(found, "__file__", None) or module
    for part in name.split("."):
        try:
            found = getattr(found, part)
        except AttributeError:
            raise InputError(f"{where}: {source} has nothing called {name!r}") from None
    return found


def _import(module: str, folder: str) -> ModuleType:
    # Last on the path: the module can import its neighbours at any time, but a neighbour that
    # happens to be called `random.py` hides nothing from the rest of the program.
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    top = module.partition(".")[0]
    beside = importlib.machinery.PathFinder.find_spec(top, [folder])
    if beside is None or beside.origin is None or _origin(top) == beside.origin:
        return importlib.import_module(module)
    # The name is taken, by a library or by another scenario's module, so the folder becomes a
    # package of its own.
    package = f"_scenario_{hashlib.sha256(folder.encode(errors='replace')).hexdigest()[:12]}"
    if package not in sys.modules:
        sys.modules[package] = ModuleType(package)
        sys.modules[package].__path__ = [folder]
    return importlib.import_module(f"{package}.{module}")


def _origin(top: str) -> str | None:
    if top in sys.modules:
        return getattr(sys.modules[top], "__file__", None)
    spec = importlib.util.find_spec(top)
    return spec.origin if spec else None
