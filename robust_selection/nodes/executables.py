"""The installed executables. Each imports its node only once Ctrl-C is safe."""

import functools
import importlib
import os
import signal


def _run(node: str) -> int:
    # Nothing has been started that would need to be stopped, and an exception could be
    # swallowed or rewritten by the library that is being imported.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    return importlib.import_module(f"robust_selection.nodes.{node}").main()


agent = functools.partial(_run, "agent")
agent_group = functools.partial(_run, "agent_group")
attacker = functools.partial(_run, "attacker")
coordinator = functools.partial(_run, "coordinator")
recorder = functools.partial(_run, "recorder")
world = functools.partial(_run, "world")
