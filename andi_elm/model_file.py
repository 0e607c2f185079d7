"""The model file: an .npz of plain arrays, with a JSON header. Nothing in it is a pickle."""

import json
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

import andi_elm
from andi_elm.atomic import atomic_write
from andi_elm.constants import DIMS, TASK3_POINTS
from andi_elm.errors import InputError
from andi_elm.solver import Solver

FORMAT, VERSION = "andi-elm model", 1
LARGEST_UNPACKED = 10**9
SOLVER_CLASSES = {"elm": "Elm", "elm-plus": "ElmPlus"}  # by name, so that each loads on first use


def solver_class(method: str) -> type[Solver]:
    return getattr(andi_elm, SOLVER_CLASSES[method])


def save(solvers: Solver | Iterable[Solver], path: str | Path) -> None:
    """Write trained solvers, at most one for each task and dimension."""
    if isinstance(solvers, Mapping):  # as `load` returns
        solvers = solvers.values()
    entries = {}
    arrays: dict[str, Any] = {}
    for solver in [solvers] if isinstance(solvers, Solver) else solvers:
        key = f"task{solver.task}_{solver.dim}d"
        if not solver._parts:
            raise InputError("a solver is not trained: call fit first")
        if key in entries:
            raise InputError(f"there are two solvers for task {solver.task} in {solver.dim}D")
        entries[key] = {
            "method": solver.name,
            "task": int(solver.task),
            "dim": int(solver.dim),
            "nodes": solver.nodes and int(solver.nodes),
            "seed": int(solver.seed),
            "trained_on": solver._trained_on,
            "parts": list(solver._parts),
        }
        for name, part in solver._parts.items():
            arrays |= {f"{key}.{name}.{field}": array for field, array in vars(part).items()}
    if not entries:
        raise InputError("there are no solvers to save")
    header = {"format": FORMAT, "version": VERSION, "by": andi_elm.__version__, "solvers": entries}
    with atomic_write(Path(path)) as file:
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)


def load(path: str | Path) -> dict[tuple[int, int], Solver]:
    """The file's solvers, by (task, dimension)."""
    solvers = read(Path(path))
    for (task, dim), solver in solvers.items():
        trial = np.sin(np.arange(TASK3_POINTS * dim) ** 2.0).reshape(-1, dim)
        try:
            outputs = solver.predict([trial])
            works = outputs.size == (1 if task == 1 else 5) and np.isfinite(outputs).all()
        except Exception:  # arrays of the wrong shape fail in many ways
            works = False
        if not works:
            raise InputError(f"{path} is a broken model file: task {task} in {dim}D cannot predict")
    return solvers


def read(path: Path) -> dict[tuple[int, int], Solver]:
    """As `load`, without trying the solvers out."""
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED:
                raise InputError(f"{path} is over the limit of 1 GB for an unpacked model file")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT:
                raise ValueError("it is another kind of file")
            if header["version"] != VERSION:
                raise InputError(
                    f"{path} is a model file of version {header['version']}, and this andi-elm "
                    f"reads version {VERSION}; upgrade it"
                )
            solvers = [_restore(key, entry, arrays) for key, entry in header["solvers"].items()]
    except InputError:
        raise
    except Exception as error:  # damage shows as any of a dozen kinds of exception
        raise InputError(f"{path} is not an andi-elm model file, or is broken: {error}") from None
    return {(solver.task, solver.dim): solver for solver in solvers}


def _restore(key: str, entry: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Solver:
    if entry["task"] not in (1, 2, 3) or entry["dim"] not in DIMS:
        raise ValueError("it names an unknown task or dimension")
    solver = solver_class(entry["method"])(entry["task"], nodes=entry["nodes"], seed=entry["seed"])
    solver.dim, solver._trained_on = entry["dim"], entry["trained_on"]
    for name in entry["parts"]:
        kind = solver._part_type(name)
        part = {field.name: arrays[f"{key}.{name}.{field.name}"] for field in fields(kind)}
        if not all(np.isfinite(array).all() for array in part.values()):
            raise ValueError("its weights hold NaN or infinity")
        solver._parts[name] = kind(**part)
    return solver
