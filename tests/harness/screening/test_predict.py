import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import harness
from andi_elm import ElmPlus, InputError
from andi_elm.tracks import as_tracks
from harness.andi2020.track_files import format_tracks
from harness.exports import spots
from harness.screening.analysis import read_experiment

TRACKS = [track[:n] for track, n in zip(harness.simulate(3, 2, 4)[0], (200, 30, 12, 45))]
POINTS = [
    (i, t, *point) for i, track in enumerate(TRACKS) for t, point in enumerate(track.tolist())
]
SHUFFLED = [POINTS[i] for i in np.random.default_rng(0).permutation(len(POINTS))]


def table(header, row):
    lines = (
        row.format(n=n, i=i, t=t, s=round(t / 30, 3), x=x, y=y)
        for n, (i, t, x, y) in enumerate(SHUFFLED)
    )
    return "\n".join([header, *lines, ""])


def model_xml():
    found = "".join(
        f'<Spot ID="{i}_{t}" FRAME="{t}" POSITION_X="{x}" POSITION_Y="{y}" POSITION_Z="0"/>'
        for i, t, x, y in SHUFFLED
    )
    edges = [
        "".join(
            f'<Edge SPOT_SOURCE_ID="{i}_{t}" SPOT_TARGET_ID="{i}_{t - 1}"/>'
            for t in range(1, len(track))
        )
        for i, track in enumerate(TRACKS)
    ]
    tracks = "".join(f'<Track TRACK_ID="{i}">{text}</Track>' for i, text in enumerate(edges))
    return f'<?xml version="1.0"?><TrackMate>{found}{tracks}</TrackMate>'


def simple_xml():
    particles = (
        "".join(f'<detection t="{t}" x="{x}" y="{y}" z="0"/>' for j, t, x, y in SHUFFLED if j == i)
        for i in range(4)
    )
    body = "".join(f"<particle>{text}</particle>" for text in particles)
    return f'<Tracks nTracks="99">{body}</Tracks>'


CLEAN = table("track,frame,x,y", "{i},{t},{x},{y}")
LAYOUTS = {
    "TrackMate 7": table(
        "LABEL,ID,TRACK_ID,Q,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        "Label,Spot ID,Track ID,Q,X,Y,Z,T,Frame\n"
        "Label,Spot ID,Track ID,Q,X,Y,Z,T,Frame\n,,,,(µm),(µm),(µm),(sec),",
        "ID{n},{n},{i},ø,{x},{y},0.0,{s},{t}",
    ).encode("cp1252"),
    "TrackMate 6": table(
        " ,ID,TRACK_ID,POSITION_X,POSITION_Y,FRAME\n0,0,None,1.0,1.0,3", "{n},{n},{i},{x},{y},{t}"
    ),
    "trackpy": table(",frame,y,x,mass,frame,particle", "{n},{t},{y},{x},5,{t},{i}"),
    "quot": table("y,x,y_err,x_detect,frame,trajectory\n1,1,1,1,1,-1", "{y},{x},1,2,{t},{i}"),
    "MosaicSuite": table(" ,Trajectory,Frame,x,y,z,m0", "{n},{i},{t},{x},{y},0,1"),
    "Imaris": table(
        " \nPosition\n====\nPosition X,Position Y,Position Z,Unit,Time,Parent,ID,",
        "{x},{y},2,um,{t},{i},{n},",
    ),
    "AnDi 2": table("traj_idx,frame,x,y", "{i}.0,{t}.0,{x},{y}"),
    "seconds": table("Track ID,Time (s),X [µm],Y [µm]", "{i},{s},{x},{y}"),
    "every tenth frame": table("track,frame,x,y", "{i},{t}0,{x},{y}"),
    "model XML": model_xml(),
    "simple XML": simple_xml(),
    "UTF-16 XML": simple_xml().encode("utf-16"),
    "challenge": b"".join(format_tracks(as_tracks(TRACKS))),
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title, case, spaces, empty rows": "My cells, day 2\n\n"
    + table(" TRACK , Frame, X ,Y", "{i}, {t}, {x} ,{y}\n,,,\n"),
    "spaces": table("# track frame x y", "  {i}  {t}  {x} {y}"),
}


def write(content, name="in.txt"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def results(name="out.csv"):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_solvers_own_answers(tmp_path, content):
    found = harness.predict(write(content, tmp_path / "in.txt"))
    assert found[["points", "dim", "note"]].to_numpy().tolist() == [[len(t), 2, ""] for t in TRACKS]
    np.testing.assert_allclose(found["alpha"], ElmPlus.pretrained(1, 2).predict(TRACKS), atol=1e-5)
    np.testing.assert_allclose(
        found.filter(regex="^p_"), ElmPlus.pretrained(2, 2).predict(TRACKS), atol=1e-5
    )


def test_a_dataframe_goes_in_whatever_its_index():
    frame = pd.DataFrame(SHUFFLED, columns=["particle", "frame", "x", "y"])
    expected = harness.predict(frame)
    assert expected["track"].tolist() == [0, 1, 2, 3]
    assert (expected["alpha_low"] <= expected["alpha"]).all()
    assert (expected["alpha"] <= expected["alpha_high"]).all()
    for other in (frame.set_index("frame", drop=False), frame.set_index(["particle", "frame"])):
        pd.testing.assert_frame_equal(harness.predict(other), expected)
    pd.testing.assert_frame_equal(
        harness.predict(frame.rename(columns={"x": "u"}), columns={"x": "u"}), expected
    )
    assert harness.predict(frame[:0]).empty
    assert harness.predict(frame, dim=1)["dim"].tolist() == [1] * 4


def test_dropping_five_percent_of_frames_costs_little():
    tracks, alphas = harness.simulate(1, 2, 400, seed=4)
    frame = pd.concat(
        pd.DataFrame({"particle": i, "frame": range(len(t)), "x": t[:, 0], "y": t[:, 1]})
        for i, t in enumerate(tracks)
    )
    whole, gappy = (
        harness.predict(f)["alpha"] - alphas
        for f in (frame, frame.sample(frac=0.95, random_state=0))
    )
    assert gappy.abs().mean() < 1.25 * whole.abs().mean()


def test_every_track_gets_a_row_with_its_own_id_and_the_counts_add_up(cli):
    ids = ["007", "7", "Track_12", "=1+1", "né"]
    rows = [
        f"{name},{t},{np.sin(t * t) * (name != '7')}"
        for name in ids
        for t in range(12 - 9 * (name == "né"))
    ]
    write("\n".join(["track,frame,x", *rows, ",1,1", "007,20,NaN"]), "a.csv")
    out = cli("predict", "a.csv", write(CLEAN), "--out", "out.csv", "--changepoint", "--report").out
    found = {row["track"]: row for row in results()}
    assert set(found) == {"007", "7", "Track_12", "'=1+1", "né", "0", "1", "2", "3"}
    assert [(found[name]["alpha"], found[name]["note"][:9]) for name in ("7", "né")] == [
        ("", "it never "),
        ("", "too short"),
    ]
    assert [name for name, row in found.items() if row["changepoint"]] == ["0"]
    assert "exactly 200" in found["1"]["note"]
    words = " ".join(out.split())
    assert all(
        text in words
        for text in (
            "tracks read 9",
            "analysed 7",
            "skipped 2",
            "1 unlinked",
            "1 without a position",
            "x = x",
        )
    )
    assert Path("out.html").read_text(encoding="utf-8").count("<img") == 4


def test_another_method_fills_what_it_can(cli):
    cli("predict", write(CLEAN), "--method", "tamsd", "--out", "out.csv")
    assert all(row["alpha"] and not row["alpha_low"] and not row["model"] for row in results())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("track,frame,x,POSITION_X\n1,1,1,2", r"--x-column.*found: track, frame, x, POSITION_X"),
        ("cell,frame,x,y\n1,1,1,2", r"--track-column.*found: cell, frame"),
        ("track,x,y\n1,1,2", "--time-column"),
        ("a;b;c\n1;2;3", "found: a, b, c"),
        ("1,2,3\n1,2,3", "no header"),
        ("track,frame,x,frame\n1,1,1,2", "two columns"),
        ("label,track,frame,x,y\n1,1,1,2", "line 2: 4 values under 5 names"),
        ("track,frame,x\n1,1,1,2", "line 2: 4 values under 3 names"),
        ("track,frame,x\n1,1,1\n\n1,2,abc", "line 4: 'abc'"),
        ("track,frame,x\n1,1,abc", "line 2: 'abc'"),
        ("track;frame;x\n1;1;1.5\n1;2;1,500", "mixes decimal marks"),
        ("track,frame,x\n", "no rows"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<Tracks><particle>", "broken XML"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_ambiguous_and_bad_files_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"in.txt.*{message}"):
        harness.predict(write(content, tmp_path / "in.txt"))


def test_options_settle_the_columns_and_limits_hold(cli, monkeypatch):
    name = write(table("cell,when,x,POSITION_X,v", "{i},{s},0,{x},{y}"))
    options = (
        "--track-column",
        "cell",
        "--time-column",
        "when",
        "--x-column",
        "position_x",
        "--y-column",
        "v",
    )
    cli("predict", name, "--out", "out.csv", *options)
    assert [row["dim"] for row in results() if row["alpha"]] == ["2"] * 4
    monkeypatch.setattr(spots, "MOST_SPOTS", 100)
    assert "limit" in cli("predict", name, "--out", "out.csv", *options, code=2).err


def test_xml_tracks_that_split_or_are_hidden_are_skipped(tmp_path):
    branch = '<Track TRACK_ID="1"><Edge SPOT_SOURCE_ID="1_3" SPOT_TARGET_ID="1_9"/>'
    shown = "".join(f'<TrackID TRACK_ID="{i}"/>' for i in range(3))
    text = (
        model_xml()
        .replace('<Track TRACK_ID="1">', branch)
        .replace("</TrackMate>", f"<FilteredTracks>{shown}</FilteredTracks></TrackMate>")
    )
    notes = harness.predict(write(text, tmp_path / "a.xml"))["note"].tolist()
    assert notes == ["", "it splits or merges", "", "TrackMate's filters hide it"]


@settings(max_examples=400)
@given(
    st.sampled_from([b"", *(x if isinstance(x, bytes) else x.encode() for x in LAYOUTS.values())]),
    st.integers(0, 400),
    st.integers(0, 30) | st.just(10**6),
    st.binary(max_size=30)
    | st.text('0123456789;,.\t\r\n"-e nNa<>&é\0', max_size=30).map(str.encode),
)
def test_any_bytes_give_tracks_or_a_clear_error(tmp_path, sample, start, removed, inserted):
    path = write(sample[:start] + inserted + sample[start + removed :], tmp_path / "in.txt")
    try:
        tracks = read_experiment(path, {}, None).tracks
    except InputError as error:
        assert "in.txt" in str(error)
    else:
        assert all(t.note if t.track is None else np.isfinite(t.track).all() for t in tracks)


@pytest.mark.parametrize(
    ("name", "points", "tracks", "analysed", "dim"),
    [
        ("trackmate7_spots.csv", 433, 16, 11, 2),
        ("quot_trajectories.csv", 3907, 2387, 36, 2),
        ("trackmate_model.xml", 87, 4, 2, 3),
    ],
)
def test_real_exports_give_their_known_counts(shared, name, points, tracks, analysed, dim):
    found = harness.predict(shared / "tracks" / name)
    assert (found["points"].sum(), len(found), found["alpha"].count(), set(found["dim"])) == (
        points,
        tracks,
        analysed,
        {dim},
    )
    assert found["note"].str.contains("interpolated").sum() == 4 * (tracks == 16)
