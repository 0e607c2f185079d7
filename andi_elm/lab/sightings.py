"""Tracks as the likelihoods take them, with what the movie says of the size of their steps.

Sizes here are logs of one axis's mean squared step, as it is seen.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from andi_elm.movie import Movie

SPACING = 0.02
SIZES = np.arange(-20, 12, SPACING)
BANDWIDTH = 0.5
FLAT_DENSITY = 1 / 18  # of sizes under the likelihoods' own prior
LEAST_SIZE_VARIANCE = 0.04  # between tracks


@dataclass(frozen=True)
class Sightings:
    movie: Movie  # its steps are of the order of 1
    is_cut: np.ndarray  # for each point: the step to it is left out
    # The rest have the shape (tracks, dim).
    # How much more usual the size is in this movie than under a flat prior. Without that, rest
    # would win over any slow motion, merely for predicting the size.
    log_usualness: np.ndarray
    # The size that similar tracks have, and how many steps of one's own that knowledge is worth.
    # Without it, chance in the tracks' sizes would hide a part of the localisation error.
    expected_size: np.ndarray
    borrowed_steps: np.ndarray
    borrowing_cost: np.ndarray  # what that takes from the log likelihood of a moving track

    @staticmethod
    def of(movie: Movie, is_cut: np.ndarray) -> "Sightings":
        steps, spans = movie.steps_to_points()
        weights = np.where(spans == 1, 1, 1e-6 * (spans > 0)) * ~is_cut
        counts = movie.sum_by_track(weights)[:, None] + 1e-12
        sizes = np.log(movie.sum_by_track(steps**2 * weights[:, None]) / counts + 1e-30)
        bins = np.searchsorted(SIZES[:-1], sizes)
        histogram = np.bincount(bins.ravel(), minlength=len(SIZES)) / SPACING
        near = gaussian_filter1d(histogram, BANDWIDTH / SPACING, mode="constant", truncate=8)
        others = np.maximum(near[bins] - 1 / (BANDWIDTH * np.sqrt(2 * np.pi)), 0) / bins.size

        # The normal distribution with the same slope and curvature, less what blurs it.
        slope = np.gradient(np.log(near / bins.size + 0.1 * FLAT_DENSITY), SPACING)
        width = 1 / np.maximum(-np.gradient(slope, SPACING)[bins], 1e-9)
        sampling = 2 / np.maximum(counts, 1)
        variance = np.maximum(width - BANDWIDTH**2 - sampling, LEAST_SIZE_VARIANCE)
        variance = np.maximum(variance, 2 / max(len(movie) - 1, 1e-6))
        offset = (slope[bins] * width).clip(-2, 2)
        expected = sizes + offset + sampling / 2 - np.minimum(variance, 1) / 2
        sharpening = np.sqrt(np.maximum(width / (variance + sampling), 1))
        density = 0.9 * (others * sharpening + FLAT_DENSITY / bins.size) + 0.1 * FLAT_DENSITY
        cost = (np.log1p(sampling / variance) + offset**2 / (variance + sampling)) / 2
        return Sightings(
            movie, is_cut, np.log(density / FLAT_DENSITY), expected, 2 / variance, cost
        )

    def select(self, tracks: np.ndarray) -> "Sightings":
        by_track = [getattr(self, field.name)[tracks] for field in fields(self)[2:]]
        is_cut = self.is_cut[self.movie.points_of(tracks)]
        return Sightings(self.movie.select(tracks), is_cut, *by_track)

    def each_alone(self) -> "Sightings":
        """So that no track's K is drawn toward the others'."""
        nothing = np.zeros_like(self.borrowed_steps)
        return replace(self, borrowed_steps=nothing, borrowing_cost=nothing)
