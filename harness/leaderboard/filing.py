"""Writing to a board. Commands may run at once, so each reads it again under a lock."""

import logging
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock

from andi_elm.atomic import write_text
from harness.leaderboard.boards import Board, is_board, read_board
from harness.leaderboard.pages import GENERATED, pages
from harness.leaderboard.results import Result

log = logging.getLogger(__name__)


def file_results(
    board: Board, results: Sequence[Result], replacing: bool = False, afresh: bool = False
) -> Board:
    """Add them all or none, and write the Markdown. The board is made if it is new.

    With `afresh`, `board` takes the place of the one that is stored.
    """
    board.folder.mkdir(parents=True, exist_ok=True)
    with FileLock(board.folder / ".lock"):
        stored: dict[Path, Result] = {}
        if is_board(board.folder) and not afresh:
            board = read_board(board.folder)
            stored = board.results
        for result in results:
            board = board.with_result(result, replacing)
        write_text(board.folder / "board.json", board.as_json())
        for path, result in board.results.items():
            if result is not stored.get(path):
                write_text(path, result.as_json())
        for path, text in pages(read_board(board.folder)).items():
            _write_page(path, text)
    return board


def _write_page(path: Path, text: str) -> None:
    if path.exists() and GENERATED.encode() not in path.read_bytes():
        log.warning("%s is left as it is, since andi-elm did not write it.", path)
    else:
        write_text(path, text)
