import numpy as np

from andi_elm.movie import Movie


def test_selected_tracks_keep_their_points_and_frames():
    positions = [np.full((length, 2), length) for length in (3, 1, 2)]
    movie = Movie.pack(positions, [np.array([0, 1, 5]), np.array([7]), np.array([2, 4])])
    chosen = movie.select(np.array([2, 0]))
    assert (len(chosen), chosen.dim) == (2, 2)
    assert chosen.frames.tolist() == [2, 4, 0, 1, 5]
    assert chosen.positions[chosen.rows(1)].tolist() == positions[0].tolist()
    assert chosen.track_of_point().tolist() == [0, 0, 1, 1, 1]
