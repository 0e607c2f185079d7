"""A user's class for any edition, from `file.py:Name`, `module:Name` or an entry point."""

import importlib
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from andi_elm.arguments import shown
from andi_elm.errors import InputError
from harness.methods.user_files import PROCESS_LOCK, UserFile
from harness.stopping import exit_if_stopped, is_stop

ENTRY_POINTS = "andi_elm.methods"


@dataclass(frozen=True)
class UserClass:
    name: str
    kind: type
    source: UserFile | None = None

    @property
    def file(self) -> Path | None:
        return self.source.path if self.source else None

    def build(self) -> Any:
        """Call this, and the object's methods, under a `Guard`."""
        return self.kind()

    def imports(self) -> AbstractContextManager[None]:
        return self.source.imports() if self.source else nullcontext()


def load_class(method: str | type, built_in: Iterable[str]) -> UserClass:
    """`built_in` names the edition's own methods, for the message about an unknown one."""
    if isinstance(method, type):
        return UserClass(method.__name__, method)
    if not isinstance(method, str):
        raise InputError(f"a method is a name or a class, not {shown(method)}")
    place, _, name = method.rpartition(":")
    installed = entry_points(group=ENTRY_POINTS)
    if not place and name not in installed.names:
        known = ", ".join([*built_in, *sorted(installed.names)])
        raise InputError(
            f"unknown method {method!r}; give one of {known}, file.py:Name or module:Name"
        )
    source = UserFile(Path(place)) if place.endswith(".py") else None
    try:
        with PROCESS_LOCK, redirect_stdout(sys.stderr):  # standard output is for results
            if source:
                kind = getattr(source.load(), name)
            elif place:
                kind = getattr(_import_module(place), name)
            else:
                kind = installed[name].load()
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        if is_stop(error):
            raise
        raise InputError(
            f"cannot load the method {method}: {type(error).__name__}: {error}"
        ) from error
    finally:
        exit_if_stopped()
    if not isinstance(kind, type):
        raise InputError(f"the method {name} must be a class with a predict method")
    return UserClass(name, kind, source)


def _import_module(name: str) -> Any:
    # Last on the path: a user's own modules are found, and shadow none that we need.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(name)
