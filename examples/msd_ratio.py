"""A method of your own: α from a straight line through one feature."""

import numpy as np


def growth(track):  # a track has the shape (points, dim)
    near, far = (np.mean((track[lag:] - track[:-lag]) ** 2) + 1e-12 for lag in (2, 8))
    return np.log(far / near)


class MsdRatio:
    tasks = (1,)  # leave out `tasks` or `dims` to cover all

    def fit(self, task, tracks, labels):  # leave this out if there is nothing to learn
        self.line = np.polyfit([growth(track) for track in tracks], labels, deg=1)

    def predict(self, task, tracks):
        return np.polyval(self.line, [growth(track) for track in tracks])
