import numpy as np

from andi_elm.tracks import as_tracks


def test_cutting_selected_tracks_equals_slicing_each():
    rng = np.random.default_rng(0)
    arrays = [rng.random((points, 3)) for points in (12, 30, 17, 10)]
    rows, firsts, stops = np.array([[2, 0, 1], [3, 0, 29], [17, 5, 30]])
    cut = as_tracks(arrays).select(rows).cut(firsts, stops)
    assert cut.lengths.tolist() == [14, 5, 1]
    for track, row, first, stop in zip(cut, rows, firsts, stops):
        np.testing.assert_array_equal(track, arrays[row][first:stop])
