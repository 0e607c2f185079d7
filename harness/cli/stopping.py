"""SIGTERM stops a command as Ctrl-C does: partial files are removed, and no output is replaced."""

import os
import signal
import threading

EXIT_CODE = 128 + signal.SIGTERM
_was_asked = threading.Event()


class Terminated(BaseException):
    """Neither an Exception nor SystemExit, so that it is never taken for a method's failure."""


def install() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    if hasattr(os, "register_at_fork"):  # a method's pool ends its workers with SIGTERM
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))


def _terminate(*_: object) -> None:
    _was_asked.set()
    raise Terminated


def stop_if_asked() -> None:
    """For after a user's code has run, since a bare `except` in it swallows even `Terminated`."""
    if _was_asked.is_set():
        raise Terminated
