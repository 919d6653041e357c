"""How long calls run: their threads and their progress."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TypeAlias

from . import _native
from ._arguments import settings
from ._errors import bad_value

Callback: TypeAlias = Callable[[str, int, int], object]
Progress: TypeAlias = bool | Callback

_BAR_WIDTH = 30


def set_threads(threads: int | None) -> None:
    """Limits this process's later work to so many threads, or with None to one for each core.

    No result depends on it. In a process pool, give each worker one: initializer=isac.set_threads, initargs=(1,).
    """
    _native.set_threads(settings(threads=threads))


@contextlib.contextmanager
def watching(progress: Progress) -> Iterator[Callback | None]:
    """The function for the native half to call: the user's own, one that draws a bar, or none."""
    if callable(progress):
        yield progress
    elif not isinstance(progress, int | None):
        raise bad_value("progress", "give True, or a function of a stage's name, the steps done and the steps in all")
    elif progress:
        try:
            yield _draw_bar
        finally:
            print(file=sys.stderr)
    else:
        yield None


def _draw_bar(stage: str, done: int, total: int) -> None:
    filled = "#" * (_BAR_WIDTH * min(done, total) // max(total, 1))
    print(f"\r{stage:12} [{filled:{_BAR_WIDTH}}] {f'{done}/{total}':16}", end="", file=sys.stderr, flush=True)
