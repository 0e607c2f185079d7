"""The Markdown that follows from a board."""

from pathlib import Path

from harness.files.tables import Table, as_markdown
from harness.files.text import markdown_text
from harness.leaderboard.boards import BUILT_IN, BUILT_IN_FOLDER, Board, is_board
from harness.leaderboard.editions import CHALLENGES
from harness.leaderboard.side_by_side import side_by_side
from harness.leaderboard.views import board_tables

GENERATED = "<!-- Generated from the JSON files by `andi-elm leaderboard refresh`. -->"
CONTENTS = {
    "andi2020": "the 2020 challenge's teams, on its official test set",
    "replica": "our methods, on a simulation of it",
    "andi2024": "the 2024 challenge's teams, on its official test set",
    "replica2024": "our methods, on a smaller simulation of it",
    "camera": "methods for your own tracks, on simulated movies with a microscope's faults",
}


def pages(board: Board) -> dict[Path, str]:
    """Its own page; for a built-in board, also the page of them all."""
    found = {board.folder / "README.md": board_markdown(board)}
    is_built_in = board.folder.resolve().parent == BUILT_IN_FOLDER.resolve()
    if is_built_in and all(is_board(BUILT_IN_FOLDER / name) for name in BUILT_IN):
        found[BUILT_IN_FOLDER / "README.md"] = _index_markdown()
    return found


def board_markdown(board: Board) -> str:
    head = [
        f"# {markdown_text(board.title)}\n",
        f"{GENERATED}\n",
        f"{markdown_text(board.description)}\n",
    ]
    return "\n".join([*head, *map(as_markdown, [*board_tables(board), _sources(board)])])


def _sources(board: Board) -> Table:
    names: dict[str, list[str]] = {}
    for result in board.results.values():
        source = result.source or "not given"
        if result.trained_on:
            source += f"; training: {result.trained_on}"
        names.setdefault(source, []).append(result.name)
    rows = [[", ".join(own), source] for source, own in names.items()]
    return Table("Sources", ["names", "source"], rows)


def _index_markdown() -> str:
    links = "".join(f"- [{name}]({name}/README.md): {text}.\n" for name, text in CONTENTS.items())
    tables = [as_markdown(side_by_side(name)) for name in CHALLENGES]
    return "\n".join(["# Leaderboards\n", f"{GENERATED}\n", links, *tables])
