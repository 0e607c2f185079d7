"""The exposure and the localisation error, learnt from all the tracks of a movie.

A candidate camera is an exposure, a typical error, and the spread of the error between tracks. Each
is weighed by the likelihood of a sample of the tracks, under the mix of motions that suits it best,
since a wrong mix would be paid for in blur or error. A track's prior is then what the *other*
tracks say, so one track alone gets a flat prior, and intervals as wide as that deserves.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from andi_elm.kernels.compiled import vectorised
from andi_elm.lab import motions
from andi_elm.lab.motions import ALPHAS, ERRORS, Fits, fit_motions
from andi_elm.lab.sightings import Sightings

EXPOSURES = (0.0, 0.25, 0.5, 0.75, 1.0)
LOG_ERRORS = np.arange(-7, 3, 0.125)  # in units of the movie's typical step
# Finer where the error is large enough to matter.
TYPICAL_LOG_ERRORS = np.concatenate([np.arange(-5, -2.1, 0.4), np.arange(-2, 0.4, 1 / 16)])
# Of the log of the error, between tracks. A wider spread needs only every so many typical errors.
SPREADS = {0.05: 1, 0.14: 2, 0.25: 3, 0.4: 4}  # where x and y have one error in each track
SPREADS_BY_AXIS = {0.25: 4, 1.2: 6}  # where each has its own
ODD_SHARE = 0.01  # of tracks may have any error at all
SAMPLE_TRACKS, SAMPLE_POINTS = 300, 40_000
LEAST_EXPOSURE_WEIGHT = 0.03
MIX_ROUNDS, MIX_PRIOR_TRACKS = 15, 2


@dataclass(frozen=True)
class Belief:
    """What is known of the camera. The last row is for tracks that were not in the sample."""

    exposures: np.ndarray
    sample: np.ndarray  # the tracks that it was learnt from, rising
    exposure_weights: np.ndarray  # (sample + 1, exposures)
    error_weights: np.ndarray  # (sample + 1, exposures, dim, LOG_ERRORS)
    # (sample + 1, exposures, rows): what x and y having one error adds to the log likelihood.
    # It matters where little is known of the error.
    log_agreement: np.ndarray
    alpha_doubt: float  # the standard deviation of the mean α over the plausible cameras

    def rows(self, tracks: np.ndarray) -> np.ndarray:
        return np.where(np.isin(tracks, self.sample), np.searchsorted(self.sample, tracks), -1)

    @property
    def exposure(self) -> float:
        return float(self.exposure_weights[-1] @ self.exposures)

    @property
    def errors(self) -> np.ndarray:
        """The typical one, on each axis."""
        weights = np.einsum("e,eal->al", self.exposure_weights[-1], self.error_weights[-1])
        return np.exp([np.interp(0.5, np.cumsum(w) - w / 2, LOG_ERRORS) for w in weights])


def learn_camera(seen: Sightings, exposure: float | None, grid: np.ndarray) -> Belief:
    movie, sample = seen.movie, _sample(seen.movie.lengths)
    exposures = np.array(EXPOSURES if exposure is None else [exposure])
    parts = [_by_error(fit_motions(seen.select(sample), float(e))) for e in exposures]
    log_peaks, tables = (np.stack(part, axis=1) for part in zip(*parts))

    # x and y share their error. z has its own, and takes each track's motion from them.
    flat = slice(0, 2)
    joint = _by_candidate(tables[:, :, flat])
    evidence = _evidence(log_peaks[:, :, flat], joint)
    mixes, likelihoods = _fit_mixes(evidence)
    weights = _posteriors(likelihoods, grid[flat].min(), over=(1, 2))
    exposure_weights, flat_axes = weights.sum(axis=2), min(movie.dim, 2)
    by_axis = [weights @ _candidates().distributions(flat_axes)] * flat_axes
    if movie.dim == 3:
        known = np.einsum("necr,ecr,nec->ner", evidence, mixes, weights[:-1])
        known /= known.sum(axis=2, keepdims=True) + 1e-30
        depth = _evidence(log_peaks[:, :, 2:], _by_candidate(tables[:, :, 2:]))
        in_z = _posteriors((depth @ known[..., None])[..., 0], grid[2], over=(2,))
        by_axis.append(in_z @ _candidates().distributions())
    error_weights = np.stack(by_axis, axis=2) + 1e-30
    error_weights /= error_weights.sum(axis=3, keepdims=True)

    kept = exposure_weights[-1] >= LEAST_EXPOSURE_WEIGHT
    if len(sample) < len(movie) / 2:  # each further exposure would cost as much again
        kept = np.arange(len(exposures)) == exposure_weights[-1].argmax()
    exposure_weights = exposure_weights[:, kept] + 1e-9
    exposure_weights /= exposure_weights.sum(axis=1, keepdims=True)
    return Belief(
        exposures[kept],
        sample,
        exposure_weights,
        error_weights[:, kept],
        _log_agreement(tables[:, :, flat], joint, weights, error_weights[:, :, flat])[:, kept],
        _alpha_doubt(evidence, weights[-1]),
    )


def blur_by_sampling(tables: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Along LOG_ERRORS, by how far a track of so many steps can misjudge its scale."""
    distinct, index = np.unique(np.round(np.log(counts) * 4), return_inverse=True)
    blurred = np.empty(tables.shape, np.float32)
    for number, level in enumerate(distinct):
        blurred[index == number] = tables[index == number] @ _sampling_kernel(level / 4)
    return blurred


@cache
def _sampling_kernel(log_count: float) -> np.ndarray:
    distances = LOG_ERRORS[:, None] - LOG_ERRORS
    return softmax(-(distances**2) * np.exp(log_count), axis=1).astype(np.float32)


def _sample(lengths: np.ndarray) -> np.ndarray:
    """Spread evenly over the longer tracks, which say most."""
    longer = np.sort(np.argsort(-lengths, kind="stable")[: 4 * SAMPLE_TRACKS])
    longer = longer[lengths[longer] >= lengths[longer].mean() / 4]
    count = min(len(longer), SAMPLE_TRACKS, int(SAMPLE_POINTS / lengths[longer].mean()) + 1)
    return longer[np.linspace(0, len(longer) - 1, count).astype(int)]


def _by_error(fits: Fits) -> tuple[np.ndarray, np.ndarray]:
    """From errors relative to each track's step to LOG_ERRORS, which tracks have in common."""
    tables = np.zeros((*fits.peaks.shape, len(LOG_ERRORS)), np.float32)
    shape = fits.peaks.size, -1
    _spread_out(
        fits.weights.reshape(shape), error_places(fits).reshape(shape), tables.reshape(shape)
    )
    return fits.peaks, blur_by_sampling(tables, fits.counts)


def error_places(fits: Fits) -> np.ndarray:
    """Where each fit's error lies on LOG_ERRORS, as a fractional index."""
    spacing = LOG_ERRORS[1] - LOG_ERRORS[0]
    places = fits.log_scales * np.float32(0.5 / spacing)
    places += ((np.log(ERRORS) - LOG_ERRORS[0]) / spacing).astype(np.float32)
    return places.clip(0, len(LOG_ERRORS) - 1.001, out=places)


@vectorised
def _spread_out(weights: np.ndarray, places: np.ndarray, tables: np.ndarray) -> None:
    for row in range(len(weights)):
        for i in range(weights.shape[1]):
            if weights[row, i] > 1e-8:
                below = int(places[row, i])
                share = weights[row, i] * (places[row, i] - below)
                tables[row, below] += weights[row, i] - share
                tables[row, below + 1] += share


class _Candidates(NamedTuple):
    log_errors: np.ndarray
    spreads: np.ndarray
    is_by_axis: np.ndarray

    def distributions(self, axes: int = 1) -> np.ndarray:
        """Over LOG_ERRORS. For axes that share their error but are fitted apart, each is widened
        so that their mean is as uncertain as it should be."""
        spreads = np.where(self.is_by_axis, self.spreads, self.spreads * np.sqrt(axes))
        distances = (LOG_ERRORS - self.log_errors[:, None]) / spreads[:, None]
        bells = softmax(-(distances**2) / 2, axis=1)
        return ((1 - ODD_SHARE) * bells + ODD_SHARE / len(LOG_ERRORS)).astype(np.float32)


@cache
def _candidates() -> _Candidates:
    rows = [
        (log_error, spread, is_by_axis)
        for is_by_axis, spreads in ((False, SPREADS), (True, SPREADS_BY_AXIS))
        for spread, stride in spreads.items()
        for log_error in TYPICAL_LOG_ERRORS[::stride]
    ]
    return _Candidates(*map(np.array, zip(*rows)))


@cache
def _ingredients() -> np.ndarray:
    """Distributions over the rows: narrow ranges of α, and the other motions."""
    bells = np.zeros((20, motions.ROWS))
    centres = np.linspace(0.1, 2, len(bells))[:, None]
    bells[:, motions.FBM_ROWS] = softmax(-(((ALPHAS - centres) / 0.05) ** 2) / 2, axis=1)
    priors = motions.row_priors(np.array([200]))
    others = [priors[kind] for kind in ("confined", "directed", "immobile")]
    return np.vstack([bells, *others]).astype(np.float32)


def _fit_mixes(evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By EM, each candidate's distribution over the rows; and each track's likelihood under it."""
    by_part = np.ascontiguousarray(np.moveaxis(evidence @ _ingredients().T, 0, 2)) + 1e-30
    tracks, parts = by_part.shape[2:]
    shares = np.full((*by_part.shape[:2], parts, 1), 1 / parts, np.float32)
    for _ in range(MIX_ROUNDS):
        counts = shares * (by_part.swapaxes(2, 3) @ (1 / (by_part @ shares)))
        shares = (counts + MIX_PRIOR_TRACKS / parts) / (tracks + MIX_PRIOR_TRACKS)
    return shares[..., 0] @ _ingredients(), np.moveaxis((by_part @ shares)[..., 0], 2, 0)


def _evidence(log_peaks: np.ndarray, joint: np.ndarray) -> np.ndarray:
    """Of axes that share an error: (tracks, exposures, candidates, rows), to a factor a track."""
    log_peak = log_peaks.sum(axis=2)
    peak = np.exp(np.maximum(log_peak - log_peak.max(axis=(1, 2), keepdims=True), -40))
    return (joint * peak[..., None].astype(np.float32)).swapaxes(2, 3)


def _by_candidate(tables: np.ndarray) -> np.ndarray:
    is_by_axis, distributions = _candidates().is_by_axis, _candidates().distributions()
    shared = np.tensordot(tables.prod(axis=2), distributions[~is_by_axis].T, 1)
    by_axis = np.tensordot(tables, distributions[is_by_axis].T, 1).prod(axis=2)
    return np.concatenate([shared, by_axis], axis=3)


def _posteriors(likelihoods: np.ndarray, grid: float, over: tuple[int, ...]) -> np.ndarray:
    """From (tracks, exposures, candidates): without each track in turn, and last with all."""
    logs = np.log(likelihoods.astype(float) + 1e-30)
    total = logs.sum(axis=0, keepdims=True)
    # Rounding is an error too, of at least grid / √12.
    typical = np.exp(_candidates().log_errors)
    is_possible = typical >= min(0.97 * grid / np.sqrt(12), typical.max())
    posteriors = np.where(is_possible, np.concatenate([total - logs, total]), -np.inf)
    return softmax(posteriors, axis=over)


def _log_agreement(
    tables: np.ndarray, joint: np.ndarray, weights: np.ndarray, by_axis: np.ndarray
) -> np.ndarray:
    shares = (weights[:-1] + 1e-30) / (weights[:-1] + 1e-30).sum(axis=2, keepdims=True)
    together = np.einsum("nerc,nec->ner", joint, shares)
    apart = np.einsum("nearl,neal->near", tables, by_axis[:-1].astype(np.float32)).prod(axis=2)
    logs = np.log((together + 1e-30) / (apart + 1e-30))
    return np.concatenate([logs, np.zeros_like(logs[:1])])


def _alpha_doubt(evidence: np.ndarray, weights: np.ndarray) -> float:
    by_alpha = evidence[..., motions.FBM_ROWS]
    means = (by_alpha @ ALPHAS.astype(np.float32) / (by_alpha.sum(axis=3) + 1e-35)).mean(axis=0)
    return float(np.sqrt((weights * (means - (weights * means).sum()) ** 2).sum()))
