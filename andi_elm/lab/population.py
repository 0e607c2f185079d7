"""How likely a movie's tracks are under each candidate error, given the population that suits it.

A slow particle under a large error looks like a subdiffusive one under a small error. So no fixed
prior on α or on the step's size is harmless: over many tracks, its misfit would be paid for in blur
or error. Each candidate gets the distributions of both that EM finds for it.
"""

from dataclasses import dataclass

import numpy as np

from andi_elm.kernels.compiled import vectorised
from andi_elm.lab import motions
from andi_elm.lab.grids import FLAT_SIZE_WEIGHT, LOG_ERRORS, LOG_SIZES, blur_by_sampling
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
ROUNDS = 12
PRIOR_TRACKS = 2  # what an even spread counts for


@dataclass(frozen=True)
class Population:
    log_likelihoods: np.ndarray  # (tracks, candidates)
    by_part: np.ndarray  # (tracks, candidates, PARTS): each track's posterior
    size_weights: np.ndarray  # (candidates, LOG_SIZES)


def fit_population(
    fits: Fits, group: int, candidates: np.ndarray, known_parts: np.ndarray | None = None
) -> Population:
    """For one group of axes, and distributions over LOG_ERRORS. `known_parts` is what other axes
    say of each track's motion; without it, the parts' shares are fitted."""
    log_peaks = fits.peaks[:, group].max(axis=1, keepdims=True)
    evidence = _evidence(fits, group, log_peaks, candidates)
    if known_parts is not None:
        evidence *= known_parts[:, :, None].astype(np.float32)
    tracks, sizes = len(log_peaks), len(LOG_SIZES)
    flat = evidence.reshape(len(candidates), tracks, -1)
    part_counts = np.zeros((len(candidates), PARTS), np.float32)
    size_counts = np.zeros((len(candidates), sizes), np.float32)
    for _ in range(ROUNDS):
        prior = _shares(part_counts)[:, :, None] * _shares(size_counts)[:, None]
        likelihoods = flat @ prior.reshape(len(candidates), -1, 1) + np.float32(1e-20)
        counts = prior * ((1 / likelihoods).swapaxes(1, 2) @ flat).reshape(prior.shape)
        size_counts = counts.sum(axis=1)
        if known_parts is None:
            part_counts = counts.sum(axis=2)
    by_part = evidence.reshape(len(candidates), -1, sizes) @ _shares(size_counts)[:, :, None]
    by_part = by_part.reshape(-1, tracks, PARTS) * _shares(part_counts)[:, None] + 1e-22
    total = by_part.sum(axis=2, keepdims=True)
    log_likelihoods = np.log(total[:, :, 0].T) + log_peaks
    return Population(log_likelihoods, (by_part / total).swapaxes(0, 1), _shares(size_counts))


def _shares(counts: np.ndarray) -> np.ndarray:
    padded = counts + np.float32(PRIOR_TRACKS / counts.shape[1])
    return padded / padded.sum(axis=1, keepdims=True)


def _evidence(fits: Fits, group: int, log_peaks: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Of shape (candidates, tracks, PARTS, LOG_SIZES)."""
    row_weights = np.exp(fits.peaks[:, group] - log_peaks) / np.bincount(_PART_OF_ROW)[_PART_OF_ROW]
    weights = fits.weights[:, group] * row_weights[:, :, None].astype(np.float32)
    size_places = fits.size_places[:, group].copy()
    size_places[:, motions.IMMOBILE_ROW] = 0
    tables = np.zeros((len(weights), PARTS, len(LOG_SIZES), len(LOG_ERRORS)), np.float32)
    _spread_out(weights, size_places, fits.error_places[:, group].copy(), _PART_OF_ROW, tables)
    # A particle at rest has no size of step, so it is as likely under any distribution of them.
    tables[:, -1] = tables[:, -1, :1] * FLAT_SIZE_WEIGHT
    seen = np.repeat(candidates[None], len(tables), axis=0)
    blurred = blur_by_sampling(seen, fits.counts[:, group])
    evidence = np.empty((len(candidates), len(tables), PARTS * len(LOG_SIZES)), np.float32)
    for track, table in enumerate(tables):
        evidence[:, track] = blurred[track] @ table.reshape(-1, len(LOG_ERRORS)).T
    return evidence.reshape(len(candidates), *tables.shape[:3])


@vectorised
def _spread_out(
    weights: np.ndarray,
    size_places: np.ndarray,
    error_places: np.ndarray,
    part_of_row: np.ndarray,
    tables: np.ndarray,
) -> None:
    """Share each weight among the four nearest cells."""
    for track in range(weights.shape[0]):
        for row in range(weights.shape[1]):
            table = tables[track, part_of_row[row]]
            for i in range(weights.shape[2]):
                weight, size = weights[track, row, i], size_places[track, row, i]
                if weight > 1e-9 and 0 <= size < len(table) - 1:
                    error = error_places[track, row, i]
                    s, e = int(size), int(error)
                    above = weight * (size - s)
                    table[s, e] += (weight - above) * (e + 1 - error)
                    table[s, e + 1] += (weight - above) * (error - e)
                    table[s + 1, e] += above * (e + 1 - error)
                    table[s + 1, e + 1] += above * (error - e)
