"""`plan`: serves the planner's page until Ctrl-C."""

import argparse
import contextlib
import os
import sys
import threading
import webbrowser

from robust_selection.cli.chosen_sites import write_chosen_sites
from robust_selection.cli.output import Output
from robust_selection.problem.errors import InputError
from robust_selection.problem.install_advice import pip_install
from robust_selection.problem.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        default="warehouse",
        help="a scenario, a Nav2 map or a floor plan's image (default: the shipped warehouse)",
    )
    add("--port", type=int, default=0, help="of 127.0.0.1 (default: any that is free)")
    add("--no-browser", action="store_true", help="only print the page's address")


def run(arguments: argparse.Namespace) -> Output:
    try:
        from robust_selection.planner.draft import open_draft
        from robust_selection.planner.server import PlannerServer
        from robust_selection.planner.workbench import Workbench
    except ModuleNotFoundError as error:
        advice = pip_install("bottle", "ruamel.yaml")
        raise InputError(f"plan needs {error.name}; install it with: {advice}") from None
    draft = open_draft(arguments.file)
    workbench = Workbench(draft, write_chosen_sites)
    try:
        server = PlannerServer(workbench, arguments.port)
    except (OSError, OverflowError) as error:
        raise InputError(f"--port {arguments.port}: {error}") from None
    with server, contextlib.suppress(KeyboardInterrupt):
        print(f"The planner is at {server.address}", file=sys.stderr)
        print(printable(f"Save writes {draft.path}. Ctrl-C ends the planner."), file=sys.stderr)
        if not arguments.no_browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()
    lines = ["The last changes were not saved."] * draft.is_changed
    return Output({"version": 1, "scenario": str(draft.path), "saved": draft.is_saved}, lines)


def _has_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
