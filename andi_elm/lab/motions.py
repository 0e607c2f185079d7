"""The Gaussian motions that a track is tried against, each at every level of localisation error.

A row is one motion: FBM of some α, a harmonic well, diffusion with a velocity, or rest. Its MSD is
in units of 2K, and the error in units of √2K. Likelihoods are computed at a few nodes, and splines
carry them to a fine grid.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import digamma, expit, gammaln, logit, logsumexp

from andi_elm.fbm import blurred_msd
from andi_elm.lab.grids import ERROR_RATIOS, LOG_ERRORS, LOG_SIZES, places
from andi_elm.lab.likelihood import LONGEST_LAG, Predictor
from andi_elm.movie import Movie

ALPHAS = np.append(np.arange(1, 40) / 20, 1.99)
RELAXATIONS = np.array([1.0, 2, 4, 8, 16, 32, 64])  # of a well, in frames
SPEEDS = np.array([0.1, 0.3, 0.9, 2.7, 10])  # on each axis, in diffusive steps a frame

FBM_ROWS = slice(0, len(ALPHAS))
CONFINED_ROWS = slice(FBM_ROWS.stop, FBM_ROWS.stop + len(RELAXATIONS))
DIRECTED_ROWS = slice(CONFINED_ROWS.stop, CONFINED_ROWS.stop + len(SPEEDS))
IMMOBILE_ROW = DIRECTED_ROWS.stop
ROWS = IMMOBILE_ROW + 1
GAUSSIAN_KINDS = ("fbm", "brownian", "confined", "directed", "immobile")
BROWNIAN_ROW = int(np.flatnonzero(ALPHAS == 1)[0])

# Nothing is perfectly still. A particle at rest may creep, if that is lost in the error from one
# frame to the next, and adds up to only a few errors over the whole track.
MOST_CREEP, MOST_CREEP_IN_ALL = 0.4, 4.0

_ALPHA_NODES = 2 * expit(np.linspace(logit(ALPHAS[0] / 2), logit(ALPHAS[-1] / 2), 13))
_ERROR_NODES = np.array([0.005, 0.025, 0.07, 0.14, 0.25, 0.42, 0.7, 1.15, 2, 4, 10, 30])


def spline_matrix(nodes: np.ndarray, fine: np.ndarray, degree: int = 5) -> np.ndarray:
    """Of shape (fine, nodes)."""
    return make_interp_spline(nodes, np.eye(len(nodes)), degree)(fine)


_TO_ERRORS = spline_matrix(np.log(_ERROR_NODES), np.log(ERROR_RATIOS)).T.astype(np.float32)
_TO_ROWS = np.zeros((ROWS, len(_ALPHA_NODES) + len(RELAXATIONS) + len(SPEEDS)), np.float32)
_TO_ROWS[FBM_ROWS, : len(_ALPHA_NODES)] = spline_matrix(logit(_ALPHA_NODES / 2), logit(ALPHAS / 2))
_TO_ROWS[FBM_ROWS.stop : IMMOBILE_ROW, len(_ALPHA_NODES) :] = np.eye(IMMOBILE_ROW - FBM_ROWS.stop)
_TO_ROWS[IMMOBILE_ROW] = _TO_ROWS[BROWNIAN_ROW]


@dataclass(frozen=True)
class Fits:
    """x and y are one group of axes, and z is another, since its error is larger. Each group's
    scale is integrated out, under a prior that is flat in log."""

    counts: np.ndarray  # (tracks, groups): the numbers that were used
    peaks: np.ndarray  # (tracks, groups, rows): the log likelihood at the best error
    weights: np.ndarray  # (tracks, groups, rows, ERROR_RATIOS): the likelihood, relative to that
    # Of the same shape, at the expected scale:
    log_scales: np.ndarray  # log 2K
    error_places: np.ndarray  # on LOG_ERRORS
    size_places: np.ndarray  # on LOG_SIZES, or beyond

    @property
    def groups(self) -> int:
        return self.counts.shape[1]


def fit_motions(movie: Movie, is_cut: np.ndarray, exposure: float) -> Fits:
    """The movie's steps should be of the order of 1."""
    sums = _predictor(exposure).sums(movie, is_cut)
    firsts = np.arange(0, movie.dim, 2)
    axes = np.diff(firsts, append=movie.dim)
    counts = np.maximum(sums.counts, 1)[:, None] * axes
    half = counts[:, :, None, None] / 2
    shape = len(movie), -1, _TO_ROWS.shape[1], len(_ERROR_NODES)
    squares = np.add.reduceat(sums.squares, firsts, axis=1).reshape(shape)
    log_squares = np.log(squares + 1e-12 * half)
    at_nodes = gammaln(half) - half * (log_squares + np.log(np.pi))
    at_nodes -= sums.log_det.reshape(shape) * axes[:, None, None] / 2
    best = at_nodes.max(axis=(2, 3), keepdims=True)  # taken out, so that single precision is enough

    log_weights = _refine(at_nodes - best)
    log_weights[:, :, IMMOBILE_ROW] += _log_creep_prior(movie.durations)[:, None]
    peaks = log_weights.max(axis=3, keepdims=True)
    log_weights -= peaks
    weights = np.exp(np.maximum(log_weights, -30, out=log_weights), out=log_weights)
    log_scales = _refine(log_squares - digamma(half) - np.log(2))
    log_errors = log_scales / 2 + np.log(ERROR_RATIOS, dtype=np.float32)
    error_places = places(log_errors, LOG_ERRORS).clip(0, len(LOG_ERRORS) - 1.001)
    size_places = places((log_scales + np.log(step_variances(exposure))) / 2, LOG_SIZES)
    return Fits(counts, (peaks + best)[..., 0], weights, log_scales, error_places, size_places)


@lru_cache(maxsize=8)
def step_variances(exposure: float) -> np.ndarray:
    """Without the error: (rows, 1)."""
    moving = _motion_msd(np.ones((1, 1)), ALPHAS, exposure)[0]
    return np.append(moving, moving[BROWNIAN_ROW])[:, None].astype(np.float32)


def row_priors(durations: np.ndarray) -> dict[str, np.ndarray]:
    """For each kind of motion, its distribution over the rows: (tracks, rows)."""
    priors = {kind: np.zeros((len(durations), ROWS)) for kind in GAUSSIAN_KINDS}
    priors["fbm"][:, FBM_ROWS] = 1
    priors["brownian"][:, BROWNIAN_ROW] = 1
    priors["immobile"][:, IMMOBILE_ROW] = 1
    # A wall or a velocity counts only if the track lasts long enough to feel it.
    frames = np.maximum(durations, 8)[:, None]
    priors["confined"][:, CONFINED_ROWS] = frames >= 8 * RELAXATIONS
    priors["directed"][:, DIRECTED_ROWS] = frames * SPEEDS**2 >= 6
    return {kind: prior / prior.sum(axis=1, keepdims=True) for kind, prior in priors.items()}


def evidence_by_kind(log_likelihood: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """From (tracks, rows) to (tracks, GAUSSIAN_KINDS)."""
    priors = row_priors(durations).values()
    return np.column_stack([logsumexp(log_likelihood, b=prior, axis=1) for prior in priors])


def _refine(at_nodes: np.ndarray) -> np.ndarray:
    by_row = _TO_ROWS @ at_nodes.astype(np.float32)
    return (by_row.reshape(-1, len(_ERROR_NODES)) @ _TO_ERRORS).reshape(*by_row.shape[:3], -1)


def _log_creep_prior(durations: np.ndarray) -> np.ndarray:
    """Over the errors, relative to the flat prior of the other rows."""
    creep = np.minimum(MOST_CREEP, MOST_CREEP_IN_ALL / np.sqrt(np.maximum(durations, 1)))
    is_allowed = creep[:, None] >= 1 / ERROR_RATIOS
    is_allowed[:, -1] = True
    return np.where(is_allowed, -np.log(is_allowed.mean(axis=1, keepdims=True)), -1e6)


@lru_cache(maxsize=8)
def _predictor(exposure: float) -> Predictor:
    lags = np.arange(LONGEST_LAG + 1.0)[:, None]
    msd = _motion_msd(lags, _ALPHA_NODES, exposure)[:, :, None] + 2 * _ERROR_NODES**2
    msd[0] = 0
    return Predictor(msd.reshape(len(lags), -1))


def _motion_msd(lags: np.ndarray, alphas: np.ndarray, exposure: float) -> np.ndarray:
    directed = blurred_msd(lags, 1, exposure) + (SPEEDS * lags) ** 2
    return np.hstack([blurred_msd(lags, alphas, exposure), _well(lags, exposure), directed])


def _well(lags: np.ndarray, exposure: float) -> np.ndarray:
    """The Ornstein–Uhlenbeck process, averaged over the exposure."""
    u = max(exposure, 1e-3) / RELAXATIONS
    variance = 2 * (u + np.expm1(-u)) / u**2
    covariance = np.exp(-lags / RELAXATIONS) * (np.sinh(u / 2) / (u / 2)) ** 2
    return RELAXATIONS * (variance - covariance)
