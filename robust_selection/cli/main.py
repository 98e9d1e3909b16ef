"""The entry point: parses the command line and turns errors into one line and an exit status."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from robust_selection import __version__
from robust_selection.cli.output import (
    BAD_INPUT,
    FAILED,
    INTERRUPTED,
    Output,
    reserved_stdout,
    shown_log,
    signs_of_life,
)
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.problem.text import printable

# Each is a module of this package with `add_arguments(parser)` and `run(arguments) -> Output`.
COMMANDS = {
    "plan": "draw a scenario on its map and solve it, in the browser",
    "simulate": "select and attack with real ROS 2 nodes on this machine",
    "solve": "select and attack in one process, without ROS",
    "evaluate": "judge a given set of sites, and say which rules it breaks",
    "sweep": "give the value at each count or budget, and the least that reaches a target",
    "analyze": "tell what happened in a recording, checked by replay",
    "status": "show a running fleet: who is in, the set, and who holds it",
    "study": "compare the algorithms on many random problems",
    "init": "write a commented starter scenario",
    "check": "validate a scenario and spot-test its objectives",
}


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="robust-selection",
        description="Choose the set of actions that serves a fleet's worst-off robot best.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported, so that none pays for the libraries of another.
        if name in words[:1]:
            module = importlib.import_module(f"robust_selection.cli.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON document")
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def _fail(message: object, status: int) -> int:
    print(f"robust-selection: {printable(str(message))}", file=sys.stderr)
    return status


def main(words: Sequence[str] | None = None) -> int:
    try:
        arguments = _parse(sys.argv[1:] if words is None else words)
        try:
            # These run until Ctrl-C, so their silence is no slow step.
            is_endless = arguments.command == "plan" or getattr(arguments, "watch", False)
            progress = nullcontext() if is_endless else signs_of_life()
            with reserved_stdout(), shown_log(), progress:
                output = arguments.run(arguments)
        except SelectionFailed as error:
            output = Output({"version": 1, "error": str(error)}, [], FAILED, str(error))
        try:
            output.write(as_json=arguments.json)
        except BrokenPipeError:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python complains as it exits
            return FAILED
        return _fail(output.error, output.status) if output.error else output.status
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error, FAILED)
    except MemoryError:
        return _fail("out of memory", FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
