"""How likely a movie's tracks are under each candidate error, given the population that suits it.

A slow particle under a large error looks like a subdiffusive one under a small error. So no fixed
prior on α is harmless: over many tracks, its misfit would be paid for in blur or error. Each
candidate gets the distribution of α that EM finds for it, and fast and slow tracks each get their
own, or the error would be bent to make them alike.
"""

from dataclasses import dataclass

import numpy as np

from andi_elm.kernels.compiled import vectorised
from andi_elm.lab import motions
from andi_elm.lab.grids import LOG_ERRORS, blur_by_sampling
from andi_elm.lab.motions import Fits

# Rows are pooled into parts: α in steps of 0.1, then all wells, all velocities, and rest.
_FBM_PARTS = len(motions.ALPHAS) // 2
_PART_OF_ROW = np.concatenate(
    [
        np.arange(len(motions.ALPHAS)) // 2,
        np.full(len(motions.RELAXATIONS), _FBM_PARTS),
        np.full(len(motions.SPEEDS), _FBM_PARTS + 1),
        [_FBM_PARTS + 2],
    ]
)
PARTS = _FBM_PARTS + 3
PART_ALPHAS = motions.ALPHAS.reshape(-1, 2).mean(axis=1)
ROUNDS = 40
SPEED_CLASS_WIDTH = 1.0  # in the log of the step
FAINTEST = 1e-20
PRIOR_TRACKS = 2  # what an even spread counts for


@dataclass(frozen=True)
class Population:
    log_likelihoods: np.ndarray  # (tracks, candidates)
    by_part: np.ndarray  # (tracks, candidates, PARTS): each track's posterior


def fit_population(fits: Fits, candidates: np.ndarray, log_sizes: np.ndarray) -> Population:
    """For x and y. Each candidate is a distribution over LOG_ERRORS."""
    evidence = _evidence(fits, 0, candidates)
    classes = np.round((log_sizes - np.median(log_sizes)) / SPEED_CLASS_WIDTH)
    for speed in np.unique(classes):
        members = evidence[:, classes == speed]
        evidence[:, classes == speed] = members * _fit_shares(members)[:, None]
    return _population(evidence, fits.peaks[:, 0])


def population_in_z(fits: Fits, candidates: np.ndarray, known_parts: np.ndarray) -> Population:
    """z has an error of its own, and takes each track's motion from x and y."""
    return _population(_evidence(fits, 1, candidates) * known_parts, fits.peaks[:, 1])


def _population(joint: np.ndarray, peaks: np.ndarray) -> Population:
    by_part = joint.swapaxes(0, 1)
    total = by_part.sum(axis=2)
    return Population(np.log(total) + peaks.max(axis=1, keepdims=True), by_part / total[:, :, None])


def _fit_shares(evidence: np.ndarray) -> np.ndarray:
    """Of shape (candidates, PARTS)."""
    shares = np.full((len(evidence), PARTS), 1 / PARTS, np.float32)
    for _ in range(ROUNDS):
        likelihoods = evidence @ shares[:, :, None]
        counts = shares * ((1 / likelihoods).swapaxes(1, 2) @ evidence)[:, 0]
        counts += np.float32(PRIOR_TRACKS / PARTS)
        shares = counts / counts.sum(axis=1, keepdims=True)
    return shares


def _evidence(fits: Fits, group: int, candidates: np.ndarray) -> np.ndarray:
    """Relative to each track's highest peak: (candidates, tracks, PARTS)."""
    peaks = fits.peaks[:, group]
    row_weights = np.exp(peaks - peaks.max(axis=1, keepdims=True))
    row_weights /= np.bincount(_PART_OF_ROW)[_PART_OF_ROW]
    weights = fits.weights[:, group] * row_weights[:, :, None].astype(np.float32)
    tables = np.zeros((len(weights), PARTS, len(LOG_ERRORS)), np.float32)
    _spread_out(weights, fits.error_places[:, group].copy(), _PART_OF_ROW, tables)
    blurred = blur_by_sampling(tables, fits.counts[:, group])
    evidence = candidates @ blurred.reshape(-1, len(LOG_ERRORS)).T
    # The floor keeps products clear of subnormal numbers, which are slow.
    return np.maximum(evidence, FAINTEST).reshape(len(candidates), len(tables), PARTS)


@vectorised
def _spread_out(
    weights: np.ndarray, error_places: np.ndarray, part_of_row: np.ndarray, tables: np.ndarray
) -> None:
    """Share each weight between the two nearest errors."""
    for track in range(weights.shape[0]):
        for row in range(weights.shape[1]):
            table = tables[track, part_of_row[row]]
            for i in range(weights.shape[2]):
                weight, place = weights[track, row, i], error_places[track, row, i]
                if weight > 1e-9:
                    below = int(place)
                    table[below] += weight * (below + 1 - place)
                    table[below + 1] += weight * (place - below)
