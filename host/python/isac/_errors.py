"""Exceptions and warnings."""

import re
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class Error(Exception):
    """The base of this package's exceptions.

    Attributes:
        field: The scenario's key or the argument that is at fault, such as "radio.power_dbm", or None.
    """

    __module__ = "isac"
    field: str | None = None


class InputError(Error, ValueError):
    """A value, an array or a file is wrong. The message says how to mend it."""

    __module__ = "isac"


class InfeasibleError(Error):
    """There is no feasible plan. The message names the limit that binds, and what would do.

    Attributes:
        proved: True if none can exist, and False if none was found.
    """

    __module__ = "isac"
    proved: bool = False


class SolverError(Error):
    """The numerical solver failed."""

    __module__ = "isac"


class IoError(Error, OSError):
    """A file could not be written, or a device did not do as asked."""

    __module__ = "isac"


class IsacWarning(UserWarning):
    """A value looks like a slip, or a result needs care."""

    __module__ = "isac"


_CLASSES: dict[str, type[Error]] = {
    "input": InputError,
    "proved-infeasible": InfeasibleError,
    "none-found": InfeasibleError,
    "solver": SolverError,
    "io": IoError,
}


def exception(kind: str, message: str, field: str | None) -> Error:
    """One of the library's errors."""
    error = _CLASSES.get(kind, Error)(with_keywords(message))
    error.field = field
    if isinstance(error, InfeasibleError):
        error.proved = kind == "proved-infeasible"
    return error


def bad_value(field: str, problem: str) -> Error:
    return exception("input", f"{field}: {problem}", field)


def with_keywords(message: str) -> str:
    """The library writes a setting as "option `name = value`", and here that is a keyword argument."""
    message = re.sub(r"option `(\w+) = (\d+)`", r"\1=\2", message)
    message = re.sub(r"option `(\w+) = ([^`]+)`", r'\1="\2"', message)
    return re.sub(r"^option `(\w+)`:", r"\1:", message).replace("option `", "`")


def warn(messages: Iterable[str]) -> list[str]:
    """Issues each warning at the user's own line, and returns them as they were worded."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    worded = [with_keywords(message) for message in messages]
    for message in worded:
        warnings.warn(message, IsacWarning, stacklevel=level)
    return worded
