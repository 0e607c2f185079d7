"""A request to stop ends the command, even if it comes while a user's code is running."""

import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")  # Windows lacks the last
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
_received: list[int] = []


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Turn the signals into exceptions, so that partial files are removed on the way out."""
    # One that is ignored, as under nohup, stays so.
    heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, _stop) for number in heeded}
    try:
        yield
    finally:
        _received.clear()
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _stop(number: int, frame: FrameType | None) -> None:
    _received.append(number)
    exit_if_stopped()


def exit_if_stopped() -> None:
    """Call this after a user's code, which may have caught the exception and gone on."""
    if signal.SIGINT in _received:
        raise KeyboardInterrupt
    if _received:
        sys.exit(128 + _received[0])


def is_stop(error: BaseException) -> bool:
    """Whether a signal's handler raised it: ours, or that of a program which calls us."""
    handlers = [getattr(signal.getsignal(number), "__code__", None) for number in _SIGNALS]
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


def _leave_child_to_its_parent() -> None:
    """A method's pool ends its forked workers with SIGTERM, and expects them to go at once."""
    if signal.getsignal(signal.SIGTERM) is _stop:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_child_to_its_parent)
