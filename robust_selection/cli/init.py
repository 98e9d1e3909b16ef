"""`init`: writes a starter scenario."""

import argparse
import shlex
from importlib import resources
from pathlib import Path

from robust_selection.cli.output import Output
from robust_selection.problem.errors import InputError

_DEFAULT_NAME = "scenario.yaml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        nargs="?",
        type=Path,
        default=Path(_DEFAULT_NAME),
        help=f"the new file, or a folder for it (default: {_DEFAULT_NAME})",
    )


def run(arguments: argparse.Namespace) -> Output:
    starter = resources.files("robust_selection.scenario").joinpath("starter.yaml").read_bytes()
    path = arguments.path
    try:
        path = path / _DEFAULT_NAME if path.is_dir() else path
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("xb") as file:
            file.write(starter)
    except FileExistsError:
        raise InputError(f"{path} exists already and was left as it is; name a new file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    lines = [f"Wrote {path}. It runs as it is, with: solve {shlex.quote(str(path))}"]
    return Output({"version": 1, "scenario": str(path)}, lines)
