"""Refusals of a table whose ids, or lack of them, would join or part tracks wrongly."""

import re

import numpy as np

from andi_elm.errors import InputError
from harness.exports.cells import Labels
from harness.exports.columns import advice, matching
from harness.exports.gathering import Gathered
from harness.exports.paths import Paths, Rows, combined
from harness.exports.programs import OWN_ID, PARENT
from harness.exports.spots import NoTracksError
from harness.files.text import quoted

_SCIENTIFIC = re.compile(r"\d(?:[.,](?P<decimals>\d+))?[eE]\+(?P<power>\d{1,3})")


def check_single_track(
    table: Gathered, name: str, rows: Rows, candidates: dict[int, Labels]
) -> None:
    distinct = len(np.unique(np.column_stack([rows.key, rows.clock]), axis=0))
    places = len(np.unique(np.column_stack([rows.key, rows.clock, rows.plane]), axis=0))
    if distinct < 2 or distinct < places:
        cause = "the rows are not one track" if places > 1 else "there are too few rows to tell"
    elif further := matching(table.header, r"x\d+"):
        cause = f"{quoted(table.title(further[0]))} may be another track; give a row to each spot"
    elif ids := [c for c, labels in candidates.items() if _may_be_track_column(rows, labels.codes)]:
        cause = f"{quoted(table.title(ids[0]))} may be it"
    else:
        return
    raise NoTracksError(
        f"{name}: no track column was recognised, and {cause}. {advice(table.header, 'track')}"
    )


def check_is_not_mother(
    table: Gathered, name: str, rows: Rows, candidates: dict[int, Labels]
) -> None:
    track = table.layout.roles.get("track")
    if track is None or track not in matching(table.header, PARENT):
        return
    for column, labels in candidates.items():
        if _divides_tracks(rows, labels.codes, column in matching(table.header, OWN_ID)):
            raise InputError(
                f"{name}: the track may be {quoted(table.title(column))}, and "
                f"{quoted(table.title(track))} its mother. {advice(table.header, 'track')}"
            )


def check_ids_are_whole(ids: Labels, rows: Rows, name: str) -> None:
    """A spreadsheet saves Imaris's 1000000001 and 1000000002 alike, as 1.00E+09."""
    for code, text in enumerate(ids.values):
        found = _SCIENTIFIC.fullmatch(text) if isinstance(text, str) else None
        if not found or int(found["power"]) <= max(len(found["decimals"] or ""), 4):
            continue
        own = ids.codes == code
        moments = np.unique(np.column_stack([rows.key[own], rows.clock[own]]), axis=0)
        if "E" in text or len(moments) < own.sum():  # R writes a true 100000 as 1e+05
            raise InputError(
                f"{name}: a spreadsheet rounded the track ids, such as {quoted(text)}, so the "
                "tracks cannot be told apart. Give the file as the tracker wrote it, or format "
                "the column as whole numbers before you save it"
            )


def _may_be_track_column(rows: Rows, codes: np.ndarray) -> bool:
    """In a table with no ids: whether this column comes in runs, as the ids of tracks would."""
    paths = Paths(rows)
    changes = int(np.count_nonzero(np.diff(codes[paths.order])))
    return 0 < changes < min(len(np.unique(codes)), len(codes) / 3) or paths.is_cut_by(codes)


def _divides_tracks(rows: Rows, codes: np.ndarray, is_named_like_id: bool) -> bool:
    """Whether this column parts the rows of one id into tracks, and its values keep to one id."""
    pieces = combined(rows.key, codes).max() + 1
    is_finer = len(np.unique(rows.key)) < pieces == len(np.unique(codes))
    if not is_finer or pieces > len(codes) / 2:
        return False
    return is_named_like_id or Paths(rows).is_cut_by(codes)
