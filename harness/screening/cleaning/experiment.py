"""A user's input, read and cleaned."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from andi_elm.errors import InputError
from harness.exports.columns import Choices, Named
from harness.exports.reading import Export, read_exports
from harness.exports.reading import Source as Source
from harness.exports.spots import UNLINKED
from harness.screening.cleaning.prepared import PreparedTracks
from harness.screening.cleaning.tracks import clean


@dataclass(frozen=True)
class Experiment:
    """One file, sheet or table."""

    name: str
    path: Path | None  # the file on disk that holds it
    columns: dict[str, str]
    spots: int
    unlinked: int
    copies: int  # spots that repeated another, and were dropped
    tracks: PreparedTracks
    length_unit: str  # of the positions; empty if the file does not say
    micrometres: float | None  # in that unit
    notices: list[str]


def read_experiments(
    source: Source, named: Named, dim: int | None, groups: Sequence[str] = ()
) -> list[Experiment]:
    """One for each file or sheet of tracks. `groups` are the columns that name the condition."""
    choices = Choices.of(named, groups, dim)
    with np.errstate(all="ignore"):  # absurd numbers overflow, and then read as long gaps
        return [_cleaned(export, choices) for export in read_exports(source, choices)]


def _cleaned(export: Export, choices: Choices) -> Experiment:
    spots = export.spots
    try:
        cleaned = clean(spots, choices.dim, keep_frames="frame" in choices.named)
    except InputError as error:
        raise InputError(f"{export.name or 'the table'}: {error}") from None
    return Experiment(
        name=export.name,
        path=export.path,
        columns=spots.columns,
        spots=len(spots.track),
        unlinked=int((spots.track == UNLINKED).sum()),
        copies=cleaned.copies,
        tracks=cleaned.tracks,
        length_unit=spots.calibration.length_unit,
        micrometres=spots.calibration.micrometres,
        notices=[*spots.notices, *cleaned.notices],
    )
