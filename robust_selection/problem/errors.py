"""The ways in which a request can end early. Each carries one line meant for the user."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class SelectionFailed(RuntimeError):
    """The input was good, but the run gave no answer."""


class Stopped(Exception):
    """The run ends with the best set so far. The message says why."""


def describe_exception(error: BaseException) -> str:
    """One bounded line for an exception out of a user's code."""
    message = " ".join(str(error).split())[:300]
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


class TooLarge(InputError):
    """A model is beyond the limits. Its agent can still answer queries."""
