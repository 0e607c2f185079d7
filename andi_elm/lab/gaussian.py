"""Each track's evidence for each Gaussian motion, given what is known of the camera."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import logsumexp, polygamma

from andi_elm.kernels.compiled import vectorised
from andi_elm.lab.camera import LOG_ERRORS, Belief, blur_by_sampling, error_places
from andi_elm.lab.motions import ROWS, Fits, fit_motions
from andi_elm.lab.sightings import Sightings


@dataclass(frozen=True)
class Evidence:
    """Each array has the shape (tracks, rows). Sizes are expected values, given the row."""

    log_likelihood: np.ndarray
    log_d: np.ndarray
    log_d_variance: np.ndarray
    error: np.ndarray  # in x and y
    surprise: np.ndarray  # the log likelihood that knowing the camera gains, or loses

    @staticmethod
    def blank(tracks: int) -> "Evidence":
        return Evidence(*(np.empty((tracks, ROWS), np.float32) for _ in fields(Evidence)))

    def put(self, tracks: np.ndarray, found: "Evidence") -> None:
        for name, array in vars(found).items():
            getattr(self, name)[tracks] = array

    def joined(self, windows: np.ndarray, firsts: np.ndarray) -> "Evidence":
        """Of tracks that are runs of these windows, which begin at `firsts`."""
        total = {
            name: np.add.reduceat(array[windows], firsts) for name, array in vars(self).items()
        }
        counts = np.diff(firsts, append=len(windows))[:, None].astype(np.float32)
        return Evidence(
            total["log_likelihood"],
            total["log_d"] / counts,
            total["log_d_variance"] / counts**2,
            total["error"] / counts,
            total["surprise"],
        )


def weigh_motions(seen: Sightings, belief: Belief, tracks: np.ndarray) -> Evidence:
    """For these tracks of the movie that the belief was learnt from."""
    chosen, rows = seen.select(tracks).each_alone(), belief.rows(tracks)
    parts = [
        _at_exposure(fit_motions(chosen, float(exposure)), belief.error_weights[rows, index])
        for index, exposure in enumerate(belief.exposures)
    ]
    logs = np.array([part.log_likelihood for part in parts])
    logs += belief.log_agreement[rows].swapaxes(0, 1)
    logs += np.log(belief.exposure_weights[rows].T[:, :, None])
    total = logsumexp(logs, axis=0)
    weights = np.exp(logs - total)

    def mean(values: list[np.ndarray]) -> np.ndarray:
        return (weights * values).sum(axis=0)

    log_d = mean([part.log_d for part in parts])
    variance = mean([part.log_d_variance + (part.log_d - log_d) ** 2 for part in parts])
    errors, surprises = [part.error for part in parts], [part.surprise for part in parts]
    return Evidence(total, log_d, variance, mean(errors), mean(surprises))


def _at_exposure(fits: Fits, error_weights: np.ndarray) -> Evidence:
    priors = blur_by_sampling(error_weights, fits.counts) * np.float32(len(LOG_ERRORS))
    moments = np.zeros((*fits.peaks.shape, 5))
    _moments(fits.weights, fits.log_scales, error_places(fits), priors, moments)
    flat_mass, mass, first, second, place = np.moveaxis(moments, -1, 0)
    log_scale = first / mass
    variance = second / mass - log_scale**2 + polygamma(1, fits.counts / 2)[:, None, None]
    # The axes are fitted apart, so that z may be noisier, and count for less if it is.
    variance[:, :2] = variance[:, :2].mean(axis=1, keepdims=True)
    precision = (1 / variance).sum(axis=1)
    log_d = np.log((np.exp(log_scale) / variance).sum(axis=1) / precision / 2)
    # Chance differences between the axes raise their mean.
    log_d -= (variance.shape[1] - 1) / 2 * np.minimum(1 / precision, 0.3)
    errors = np.exp(np.interp(place / mass, np.arange(len(LOG_ERRORS)), LOG_ERRORS))
    return Evidence(
        (fits.peaks + np.log(mass)).sum(axis=1),
        log_d,
        1 / precision,
        errors[:, :2].mean(axis=1),
        np.log(mass / flat_mass).sum(axis=1),
    )


@vectorised
def _moments(
    weights: np.ndarray,
    log_scales: np.ndarray,
    places: np.ndarray,
    priors: np.ndarray,
    out: np.ndarray,
) -> None:
    tracks, dim, rows, errors = weights.shape
    for track in range(tracks):
        for axis in range(dim):
            prior = priors[track, axis]
            for row in range(rows):
                flat_mass = mass = first = second = mean_place = 0.0
                for i in range(errors):
                    weight, place = weights[track, axis, row, i], places[track, axis, row, i]
                    if weight > 1e-8:
                        below, log_scale = int(place), log_scales[track, axis, row, i]
                        flat_mass += weight
                        weight *= prior[below] + (place - below) * (prior[below + 1] - prior[below])
                        mass += weight
                        first += weight * log_scale
                        second += weight * log_scale * log_scale
                        mean_place += weight * place
                sums = out[track, axis, row]
                sums[0], sums[1], sums[2] = flat_mass, mass, first
                sums[3], sums[4] = second, mean_place
