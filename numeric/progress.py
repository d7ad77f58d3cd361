"""How a long computation says how far it has come.

A caller may pass in a `Progress`. A loop that has none to report to can be `counted`, which costs
nothing unless somebody is `watching`, as the command line is.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

#: Called with the fraction of a long computation that is done.
Progress = Callable[[float], None]
#: By title, the fraction done of each task that is under way, the outermost first.
Tasks = dict[str, float]

_WATCHED: ContextVar[Tasks | None] = ContextVar("watched", default=None)


def quiet(fraction: float) -> None:
    """Show no progress."""


def part_of(progress: Progress, done: int, count: int, whole: int) -> Progress:
    """The progress of `count` steps that follow those `done`, as a part of the `whole`."""
    return lambda fraction: progress((done + fraction * count) / whole)


@contextmanager
def watching() -> Iterator[Tasks]:
    """The tasks of this thread, kept up to date while the block lasts."""
    tasks: Tasks = {}
    token = _WATCHED.set(tasks)
    try:
        yield tasks
    finally:
        _WATCHED.reset(token)


@contextmanager
def task(title: str) -> Iterator[Progress]:
    """Tell any watcher what this block does, and give the means to say how much of it is done."""
    tasks = _WATCHED.get()
    if tasks is None or title in tasks:
        yield quiet
        return
    tasks[title] = 0.0
    try:
        yield lambda fraction: tasks.update({title: fraction})
    finally:
        del tasks[title]


def counted(items: Collection[Item], title: str) -> Iterator[Item]:
    """The items, as the steps of a task."""
    with task(title) as progress:
        for done, item in enumerate(items, start=1):
            yield item
            progress(done / len(items))
