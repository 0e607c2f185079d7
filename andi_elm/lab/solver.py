"""elm-lab: from a movie to its findings."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from andi_elm.constants import MIN_POINTS, MODELS
from andi_elm.errors import InputError
from andi_elm.kernels.threads import one_blas_thread, slices
from andi_elm.lab import exponent, kinds, motions
from andi_elm.lab.cleaning import Cleaned, remove_faults
from andi_elm.lab.findings import FINE_ALPHAS, Camera, Findings
from andi_elm.lab.grids import axis_groups
from andi_elm.lab.network import pretrained
from andi_elm.lab.survey import Survey, never_moves, survey_movie
from andi_elm.lab.weighing import Weighed, weigh_tracks
from andi_elm.movie import Movie

NAME = "elm-lab"
DIRECTED_ALPHA = 1.9  # and above, as in the 2024 challenge
STRAIGHT_ALPHA = 1.95
TRACKS_PER_BLOCK = 2000
_NUMBERS = (
    *("alpha", "alpha_low", "alpha_high", "alpha_variance"),
    *("D", "log_d_variance", "log_d_alpha_covariance", "error"),
)


def clean(
    movie: Movie, *, exposure: float | None = None, keep_drift: bool = False
) -> tuple[Cleaned, Camera]:
    """Only the first part of `analyse`."""
    with one_blas_thread():
        cleaned, survey = _prepare(movie, exposure, keep_drift)
    return cleaned, _camera(survey, movie.dim, exposure)


def analyse(
    movie: Movie,
    *,
    exposure: float | None = None,
    keep_drift: bool = False,
    advance: Callable[[int], None] | None = None,
) -> Findings:
    """`advance` is told of the points that are done, from any thread."""
    columns = {name: np.full(len(movie), np.nan) for name in _NUMBERS}
    columns["motion"] = np.full(len(movie), "", object)
    # Zeros take no memory until they are written, and most tracks of a live cell are too short.
    columns["log_likelihood"] = np.zeros((len(movie), len(FINE_ALPHAS)), np.float32)
    columns["probabilities"] = np.full((len(movie), len(MODELS)), np.nan)
    does_leap = np.zeros(len(movie), bool)
    with one_blas_thread():
        cleaned, survey = _prepare(movie, exposure, keep_drift)
        if survey and len(survey.analysed):
            weighed = weigh_tracks(survey, pretrained(movie.dim), advance or _ignore)
            does_leap[weighed.tracks] = weighed.does_leap
            for rows in slices(len(weighed.tracks), TRACKS_PER_BLOCK):
                for name, values in _conclude(weighed, rows, survey.unit).items():
                    columns[name][weighed.tracks[rows]] = values
    is_still = never_moves(cleaned.movie) & (movie.lengths >= MIN_POINTS)
    columns["motion"][is_still], columns["D"][is_still] = "immobile", 0
    columns["log_d_variance"] += np.where(does_leap, _tail_variance(cleaned.movie), 0)
    is_wrong_link = cleaned.is_leap & ~does_leap[cleaned.movie.track_of_point()]
    return Findings(cleaned, _camera(survey, movie.dim, exposure), is_wrong_link, **columns)


def _ignore(points: int) -> None:
    pass


def _prepare(
    movie: Movie, exposure: float | None, keep_drift: bool
) -> tuple[Cleaned, Survey | None]:
    if exposure is not None and not 0 <= exposure <= 1:
        raise InputError(f"the exposure is a share of a frame, from 0 to 1, not {exposure}")
    cleaned = remove_faults(movie, keep_drift)
    return cleaned, survey_movie(cleaned, exposure)


def _camera(survey: Survey | None, dim: int, exposure: float | None) -> Camera:
    if not survey:
        return Camera(np.nan if exposure is None else exposure, np.full(dim, np.nan), 0.0)
    belief = survey.belief
    _, axes = axis_groups(dim)
    return Camera(belief.exposure, belief.errors.repeat(axes) * survey.unit, belief.alpha_doubt)


def _conclude(weighed: Weighed, rows: slice, unit: float) -> dict[str, np.ndarray]:
    by_kind = weighed.by_kind[rows]
    weights = exponent.alpha_weights(
        weighed.evidence.log_likelihood[rows], weighed.other_alphas[rows], by_kind
    )
    alphas = exponent.median_and_interval(weights)
    is_a = {kind: by_kind[:, index] > 0.5 for index, kind in enumerate(kinds.KINDS)}
    alpha, low, high = alphas.T
    best_fbm_rows = weighed.evidence.log_likelihood[rows, motions.FBM_ROWS].argmax(axis=1)
    # The network's α for a Lévy walk that never turns falls short of 2.
    is_one_flight = weighed.does_leap[rows] & (motions.ALPHAS[best_fbm_rows] > STRAIGHT_ALPHA)
    cases = {
        "immobile": is_a["immobile"],
        "confined": is_a["confined"],
        "directed": is_a["directed"] | (alpha >= DIRECTED_ALPHA) | is_one_flight,
        "subdiffusive": high < 1,
        "superdiffusive": low > 1,
    }
    probabilities = kinds.model_probabilities(by_kind)
    has_no_alpha = is_a["immobile"] | is_a["confined"]
    alphas[has_no_alpha], probabilities[has_no_alpha] = np.nan, np.nan
    return {
        "motion": np.select(list(cases.values()), list(cases), "brownian"),
        "alpha": alpha,
        "alpha_low": low,
        "alpha_high": high,
        "alpha_variance": weights @ FINE_ALPHAS**2 - (weights @ FINE_ALPHAS) ** 2,
        "log_likelihood": np.log(weights),
        "probabilities": probabilities,
        **_sizes(weighed, rows, is_a, unit),
    }


def _sizes(
    weighed: Weighed, rows: slice, is_a: dict[str, np.ndarray], unit: float
) -> dict[str, np.ndarray]:
    """D and the error: under FBM, or in a well or at rest where that is what the track does."""
    priors = motions.row_priors(weighed.durations[rows])
    prior = priors["fbm"]
    for kind in ("confined", "immobile"):
        prior[is_a[kind]] = priors[kind][is_a[kind]]
    sizes = weighed.sizes
    weights = softmax(np.where(prior > 0, sizes.log_likelihood[rows], -np.inf), axis=1)

    def mean(values: np.ndarray) -> np.ndarray:
        return (weights * values).sum(axis=1)

    # At the median row: under blur, K grows without bound as α falls, and would drag a mean.
    above = np.cumsum(weights, axis=1)
    middle = np.minimum(above, 0.55) - np.maximum(above - weights, 0.45)
    log_d = (middle.clip(0) / 0.1 * sizes.log_d[rows]).sum(axis=1)
    off = sizes.log_d[rows] - mean(sizes.log_d[rows])[:, None]
    covariance = (weights * off)[:, motions.FBM_ROWS] @ motions.ALPHAS
    return {
        "D": np.exp(log_d) * unit**2,
        "log_d_variance": mean(off**2 + sizes.log_d_variance[rows]),
        "log_d_alpha_covariance": np.where(weighed.does_leap[rows], 0, covariance),
        "error": mean(sizes.error[rows]) * unit,
    }


def _tail_variance(movie: Movie) -> np.ndarray:
    """What steps with heavier tails than a Gaussian's add to the variance of log D."""
    steps = movie.steps_to_points()[0]
    squares = ((steps / (np.abs(steps).max() or 1)) ** 2).sum(axis=1)
    concentration = movie.sum_by_track(squares**2) / (movie.sum_by_track(squares) ** 2 + 1e-300)
    return np.maximum(concentration - (1 + 2 / movie.dim) / movie.lengths, 0)
