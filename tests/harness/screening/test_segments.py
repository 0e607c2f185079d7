import numpy as np
import pandas as pd
import pytest

from harness import screen


def switching(tracks=12, frames=90):
    """Fast, slow from the 30th step, and fast again from the 60th. Every second frame is kept."""
    sizes = np.where(np.arange(frames) // 30 == 1, 0.15, 1.5)[:, None]
    steps = sizes * np.random.default_rng(0).standard_normal((tracks, frames, 2))
    x, y = (steps.cumsum(axis=1) + 100 * np.arange(tracks)[:, None, None]).reshape(-1, 2).T
    names = np.repeat([f"t{n}" for n in range(tracks)], frames)
    clock = np.tile(1000 + 2 * np.arange(frames), tracks)
    return pd.DataFrame({"track": names, "frame": clock, "x": x, "y": y})


def test_segments_and_states_are_in_the_files_frames_and_the_users_units(cli):
    switching().to_csv("in.csv", index=False)
    outputs = "--out", "r.csv", "--segments", "g.csv", "--states", "s.csv"
    cli("predict", "in.csv", "--pixel-size", 0.1, "--frame-time", 0.01, *outputs)
    segments, states = pd.read_csv("g.csv"), pd.read_csv("s.csv")
    assert ",".join(segments).startswith("file,track,first_frame,last_frame,state,alpha,K,motion,")
    by_track = segments.groupby("track", sort=False)
    assert list(by_track.groups) == [f"t{n}" for n in range(12)]
    assert set(by_track["first_frame"].min()) == {1000}
    assert set(by_track["last_frame"].max()) == {1178}
    slow = segments[segments["state"] == 1]
    assert slow["first_frame"].median() == pytest.approx(1060, abs=3)
    assert slow["last_frame"].median() == pytest.approx(1118, abs=3)
    assert states["exits"].tolist() == [12, 12]
    assert states["share"].tolist() == pytest.approx([1 / 3, 2 / 3], abs=0.03)
    assert states["D"][1] == pytest.approx(1.5**2 / 2 * 0.01 / 0.02, rel=0.25)
    assert states["K"][1] == pytest.approx(states["D"][1] * 0.02 ** (1 - states["alpha"][1]), 1e-3)
    assert states["dwell"][0] == pytest.approx(30 * 0.02, rel=0.2)
    assert states["rate_to_2"][0] == pytest.approx(1 / 0.6, rel=0.2)


def test_a_group_of_two_dimensions_is_segmented_in_parts():
    flat = switching(4).assign(drug="a")
    screening = screen([flat, flat.drop(columns="y")], group_columns="drug")
    assert set(screening.segments["group"]) == {"a (2D, 2 frame)", "a (1D, 2 frame)"}
