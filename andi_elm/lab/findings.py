"""What elm-lab finds in a movie. Lengths are in the movie's own units, and times in frames."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from andi_elm.lab.cleaning import Cleaned

COVERAGE = 0.9
FINE_ALPHAS = np.linspace(0.05, 1.99, 98)
MOTIONS = ("immobile", "confined", "subdiffusive", "brownian", "superdiffusive", "directed")


@dataclass(frozen=True)
class Camera:
    """Blur and error undo each other in Brownian steps, so the two may be surer than either."""

    exposure: float  # the share of a frame; NaN, like the errors, if no track has 4 points
    errors: np.ndarray  # the typical localisation error on each axis
    alpha_doubt: float  # how far the doubt about them moves the tracks' mean α: a deviation


@dataclass(frozen=True)
class Findings:
    """Arrays have a row for each track. A track of under 10 points has NaN, and no motion.

    An immobile or a confined one has no α and no model.
    """

    cleaned: Cleaned
    camera: Camera
    is_wrong_link: np.ndarray  # for each point of the cleaned movie: the step to it was left out
    motion: np.ndarray  # one of MOTIONS, or ""
    alpha: np.ndarray
    alpha_low: np.ndarray
    alpha_high: np.ndarray
    log_likelihood: np.ndarray  # over FINE_ALPHAS; flat for a track that was not analysed
    probabilities: np.ndarray  # of the five models
    D: np.ndarray  # with a frame as the unit of time, this is K too
    log_d_variance: np.ndarray
    log_d_alpha_covariance: np.ndarray
    alpha_variance: np.ndarray
    error: np.ndarray  # in x and y

    @property
    def wrong_links(self) -> np.ndarray:
        return self.cleaned.movie.sum_by_track(self.is_wrong_link.astype(np.int64))

    def k_with_interval(self, frame_time: float = 1.0) -> np.ndarray:
        """K = D / Δt^α, and its interval's ends: (tracks, 3). The doubt about α widens that."""
        log_time = np.log(frame_time)
        variance = (
            self.log_d_variance
            - 2 * log_time * self.log_d_alpha_covariance
            + log_time**2 * self.alpha_variance
        )
        reach = ndtri((1 + COVERAGE) / 2) * np.sqrt(variance)
        k = self.D * np.exp(-self.alpha * log_time)
        return np.column_stack([k, k * np.exp(-reach), k * np.exp(reach)])
