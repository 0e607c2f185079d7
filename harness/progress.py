"""Progress of long work. It is silent unless the command line installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[float], None]


@contextmanager
def _silent(label: str, total: float | None) -> Iterator[Advance]:
    yield lambda amount: None


display: Callable[[str, float | None], AbstractContextManager[Advance]] = _silent


def stage(label: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """`with stage("Reading", size) as advance: ... advance(amount)`"""
    return display(label, total)
