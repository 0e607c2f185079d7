"""A board: a folder with one test set's identity in `board.json`, and `results/*.json`."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from andi_elm.atomic import write_text
from andi_elm.errors import InputError
from harness.andi2020.scoring import Score, identity, rows_to_score, subtask_of
from harness.andi2020.tasks import Answers, Subtask, subtasks
from harness.files.documents import format_document, read_document
from harness.files.text import printable, quoted
from harness.leaderboard.results import Result, read_result, same_test_set

_IN_WHEEL = Path(__file__).parent / "boards"
BUILT_IN_FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "leaderboards"
BUILT_IN = ("andi2020", "replica")
LONGEST_NAME = 80


@dataclass(frozen=True)
class Board:
    folder: Path
    title: str
    description: str
    test_set: list[Score]  # each subtask's task, dim, n and digests
    simulation: dict[str, int] | None = None  # n and seed, if the test set can be regenerated
    results: dict[Path, Result] = field(default_factory=dict)

    @property
    def subtasks(self) -> list[Subtask]:
        return sorted(map(subtask_of, self.test_set))

    def simulated_size_and_seed(self) -> tuple[int, int]:
        n, seed = (dict(self.simulation or {}).get(key) for key in ("n", "seed"))
        if not (isinstance(n, int) and isinstance(seed, int) and n > 0):
            raise InputError(
                f"the test set of {self.folder} cannot be simulated; give it with --data"
            )
        return n, seed

    def find(self, name: str) -> Result | None:
        return next((r for r in self.results.values() if r.name == name), None)

    def check_belongs(self, result: Result) -> None:
        own = {subtask_of(row): row for row in self.test_set}
        for subtask, row in result.by_subtask().items():
            if subtask not in own or (
                result.kind != "reported"
                and not ("truth" in row and same_test_set(row, own[subtask]))
            ):
                raise InputError(
                    f"{quoted(result.name)} was scored on another test set than that of the board "
                    f"{self.folder}: they differ in {subtask}. A board holds one test set."
                )

    def path_for(self, name: str, replacing: bool) -> Path:
        if not name.strip() or len(name) > LONGEST_NAME or printable(name) != name:
            raise InputError(
                f"a name is 1 to {LONGEST_NAME} printable characters, not {quoted(name)}"
            )
        for path, result in self.results.items():
            if result.name == name and not replacing:
                raise InputError(
                    f"{quoted(name)} is on the board; give --replace, or another --name"
                )
            if result.name == name:
                return path
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
        path = self.folder / "results" / f"{stem}.json"
        if not stem or path in self.results:
            path = path.with_name(f"{stem}{hashlib.sha256(name.encode()).hexdigest()[:8]}.json")
        return path

    def with_result(self, result: Result, replacing: bool = False) -> "Board":
        path = self.path_for(result.name, replacing)
        self.check_belongs(result)
        tracks = {
            s: {"tracks": row["tracks"]}
            for s, row in result.by_subtask().items()
            if "tracks" in row
        }
        test_set = [row | tracks.get(subtask_of(row), {}) for row in self.test_set]
        return replace(self, test_set=test_set, results=self.results | {path: result})

    def write_data(self, *names: str) -> None:
        """`board.json`, and the results of these names."""
        keys = ("title", "description", "simulation", "test_set")
        content = {key: getattr(self, key) for key in keys}
        write_text(self.folder / "board.json", format_document("board", content))
        for path, result in self.results.items():
            if result.name in names:
                write_text(path, result.as_json())


def locate(board: str | Path) -> Path:
    """A user's board of that name if there is one, else the built-in one."""
    is_built_in = str(board) in BUILT_IN and not Path(board, "board.json").exists()
    return BUILT_IN_FOLDER / board if is_built_in else Path(board)


def describe_truth(truth: Answers, first: int | None = None) -> list[Score]:
    rows = {s: rows_to_score(s, len(table), len(table), first) for s, table in truth.items()}
    return [
        {"task": s.task, "dim": s.dim, "n": n, "truth": identity(truth[s][:n])}
        for s, n in sorted(rows.items())
    ]


def new_board(folder: Path, test_set: list[Score], title: str = "", description: str = "") -> Board:
    if any((folder / name).exists() for name in ("README.md", "results")) or folder.is_file():
        raise InputError(f"{folder} is in use, and is not a board; give a new or empty folder")
    return Board(folder, title or folder.resolve().name, description, test_set)


def read_board(board: str | Path) -> Board:
    folder = locate(board)
    path = folder / "board.json"
    if not path.exists():
        raise InputError(f"{board} is no board; give {' or '.join(BUILT_IN)}, or a board's folder")
    content = read_document(path, "board")
    results = {file: read_result(file) for file in sorted(folder.glob("results/[!.]*.json"))}
    try:
        texts = str(content["title"]), str(content["description"])
        loaded = Board(folder, *texts, content["test_set"], content.get("simulation"), results)
        if not set(loaded.subtasks) <= set(subtasks()) or not all(
            row["n"] > 0 for row in loaded.test_set
        ):
            raise TypeError("it names an unknown subtask")
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None
    for file, result in results.items():
        loaded.check_belongs(result)
        if loaded.find(result.name) is not result:
            raise InputError(f"{file} is the second result named {quoted(result.name)}")
    return loaded
