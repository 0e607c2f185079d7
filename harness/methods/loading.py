"""From what a user names to something that can be run."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import andi_elm
from andi_elm.errors import InputError
from andi_elm.model_file import SOLVER_CLASSES, solver_class
from harness.andi2020.tasks import Subtask, subtasks
from harness.methods.baselines import Constant, TaMsd
from harness.methods.protocol import Method

ENTRY_POINTS = "andi_elm.methods"
BASELINES: dict[str, type[Method]] = {"tamsd": TaMsd, "constant": Constant}
BUILT_IN = (*SOLVER_CLASSES, *BASELINES)


@dataclass(frozen=True)
class Entry:
    """A method, ready to be built for each subtask that it covers."""

    name: str
    covers: list[Subtask]
    create: Callable[[Subtask, int], Any]  # from a subtask and a seed: a Method or a Solver
    needs_training: bool
    file: Path | None = None  # that it came from


def load_method(method: str | type[Method], retrain: bool = False) -> Entry:
    """From a class, a built-in name, `file.py:Name`, `module:Name`, or an entry point's name.

    `elm-plus` uses its pretrained weights, unless `retrain` is set.
    """
    if not isinstance(method, str):
        return _from_class(method.__name__, method)
    name = method.lower()
    if name == "elm-plus" and not retrain:
        return Entry(name, subtasks(), lambda s, _: andi_elm.ElmPlus.pretrained(*s), False)
    if name in SOLVER_CLASSES:
        return Entry(name, subtasks(), lambda s, seed: solver_class(name)(s.task, seed=seed), True)
    if name in BASELINES:
        return _from_class(name, BASELINES[name])
    place, _, attribute = method.rpartition(":")
    installed = entry_points(group=ENTRY_POINTS)
    if not place and method not in installed.names:
        known = ", ".join([*BUILT_IN, *sorted(installed.names)])
        raise InputError(
            f"unknown method {method!r}; give one of {known}, file.py:Name or module:Name"
        )
    try:
        found = getattr(_import(place), attribute) if place else installed[method].load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"cannot load the method {method}: {type(error).__name__}: {error}"
        ) from None
    return _from_class(attribute, found, Path(place) if place.endswith(".py") else None)


def load_model(path: Path) -> Entry:
    solvers = andi_elm.load(path)
    name = "+".join(sorted({solver.name for solver in solvers.values()}))
    return Entry(name, [Subtask(*key) for key in solvers], lambda s, _: solvers[s], False, path)


def _import(place: str) -> Any:
    is_file = place.endswith(".py")
    # Last on the path: a user's own modules are found, and shadow none that we need.
    folder = str(Path(place).resolve().parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    if not is_file:
        return importlib.import_module(place)
    name = f"method_{hashlib.sha256(str(Path(place).resolve()).encode()).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, place)
    assert spec and spec.loader  # as for any name that ends in .py
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _from_class(name: str, kind: Any, file: Path | None = None) -> Entry:
    if not isinstance(kind, type) or not callable(getattr(kind, "predict", None)):
        raise InputError(f"the method {name} must be a class with predict(self, task, tracks)")
    chosen = [getattr(kind, attribute, (1, 2, 3)) for attribute in ("tasks", "dims")]
    for values in chosen:
        is_collection = isinstance(values, (tuple, list, set, frozenset, range))
        if not (is_collection and values and all(value in (1, 2, 3) for value in values)):
            raise InputError(f"{name}.tasks and .dims are tuples from 1, 2, 3, not {values!r}")
    return Entry(name, subtasks(*chosen), lambda s, _: kind(), hasattr(kind, "fit"), file)
