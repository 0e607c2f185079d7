"""The 2024 simulator beside the organisers' generator and the real tracks; and its speed.

python -m benchmarks.andi2024_simulation FOLDER [REAL_TRACKS]

FOLDER keeps two fields of each experiment from their generator, which takes minutes to make them.
Each statistic of theirs is shown beside the mean and spread of ours, over sets of the same size.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from andi_elm.movie import Movie
from andi_elm.seeds import random_stream
from benchmarks.timing import output_of
from harness.andi2024.answer_files import read_truth
from harness.andi2024.answers import END, FREE, STATE, WEIGHT, Answer, join
from harness.andi2024.simulation.experiments import EXPERIMENTS, simulate_official
from harness.andi2024.simulation.folder import write_simulation
from harness.andi2024.simulation.models import Confinement, Dimers, MultiState, Recipe, Traps
from harness.andi2024.track_files import read_tracks

PEER = (".venv-peers/bin/python", "-m", "benchmarks.andi2024_peer")
FIELDS, SETS = 2, 30


def organisers_parameters(recipe: Recipe) -> dict:
    model = recipe.model
    states = model.states[1:] if isinstance(model, Traps) else model.states
    given = {
        "model": model.name,
        "N": recipe.particles,
        "T": recipe.frames,
        "L": recipe.side,
        "Ds": np.squeeze([state.k for state in states]).astype(float).tolist(),
        "alphas": np.squeeze([state.alpha for state in states]).astype(float).tolist(),
    }
    sites = model.sites(recipe.side, random_stream(0, "organisers' sites"))
    centres = np.column_stack([sites.real, sites.imag]).tolist()
    if isinstance(model, MultiState):
        given |= {"M": model.transitions.tolist(), "return_state_num": True}
    if isinstance(model, Traps | Dimers):
        given |= {"r": model.radius, "Pb": model.binding, "Pu": model.unbinding}
    if isinstance(model, Traps):
        given |= {"Nt": model.count, "traps_pos": centres}
    if isinstance(model, Dimers):
        given |= {"return_state_num": True}
    if isinstance(model, Confinement):
        given |= {"r": model.radius, "Nc": model.count, "trans": model.escape}
        given |= {"comp_center": centres}
    return given


def generate(folder: Path) -> float:
    """Their generator's CPU seconds, which are kept with its files."""
    record = folder / "seconds.json"
    if not record.exists():
        folder.mkdir(parents=True, exist_ok=True)
        parameters = folder / "parameters.json"
        parameters.write_text(json.dumps(list(map(organisers_parameters, EXPERIMENTS.values()))))
        record.write_text(output_of(*PEER, "generate", parameters, FIELDS, folder))
    return json.loads(record.read_text())["seconds"]


def track_statistics(movies: list[Movie]) -> dict[str, float]:
    lengths = np.concatenate([movie.lengths for movie in movies])
    tracks = [movie.positions[movie.rows(n)] for movie in movies for n in range(len(movie))]
    steps = [np.hypot(*np.diff(track, axis=0).T) for track in tracks]
    found = {"tracks a field": len(lengths) / len(movies), "mean length": lengths.mean()}
    for share in (0.1, 0.5, 0.9):
        found[f"step, {share:.0%} quantile"] = np.quantile(np.concatenate(steps), share)
    # How long the steps stay large or small: it shows dwell times where there is no truth.
    for lag in (1, 10):
        pairs = np.hstack([np.log([sizes[lag:], sizes[:-lag]]) for sizes in steps])
        found[f"step sizes' correlation at lag {lag}"] = np.corrcoef(pairs)[0, 1]
    return found


def truth_statistics(truth: Answer) -> dict[str, float]:
    tracks = list(join(truth.fields).values())
    frames = np.concatenate([np.diff(track[:, END], prepend=0) for track in tracks])
    states = np.concatenate(tracks)[:, STATE]
    return {
        "mean dwell time": frames.mean(),
        "share of free frames": frames[states == FREE].sum() / frames.sum(),
        "first component's weight": truth.ensemble[WEIGHT, 0],
    }


def show(number: int, source: str, theirs: dict, ours: list[dict]) -> list[float]:
    """Returns each difference, in our spreads."""
    distances = []
    for name, value in theirs.items():
        values = [own[name] for own in ours]
        mean, spread = np.mean(values), np.std(values, ddof=1)
        line = f"{number:2} {source:9} {name:34} {value:8.3f}   ours {mean:8.3f} ± {spread:.3f}"
        if spread or value != mean:
            distances.append((value - mean) / spread)
            line += f"   z = {distances[-1]:+.1f}"
        print(line)
    return distances


def main(folder: Path, real_folder: Path | None = None) -> None:
    their_seconds = generate(folder)
    tracks, truth = read_tracks(folder), read_truth(folder)
    real = read_tracks(real_folder) if real_folder else {}
    distances = {"generator": [], "real": []}
    for number in EXPERIMENTS:
        sets = [simulate_official(number, FIELDS, seed, "benchmark") for seed in range(SETS)]
        movies = [view.movie for view in tracks[number].values()]
        theirs = track_statistics(movies) | truth_statistics(truth[number])
        ours = [track_statistics(own.fields) | truth_statistics(own.truth) for own in sets]
        distances["generator"] += show(number, "generator", theirs, ours)
        if number in real:
            ours = [track_statistics(own.fields[:1]) for own in sets]
            theirs = track_statistics([real[number][0].movie])
            distances["real"] += show(number, "real", theirs, ours)
    for source, found in distances.items():
        if sizes := np.abs(found).tolist():
            rms = np.sqrt(np.mean(np.square(sizes)))
            print(
                f"{source}: {len(sizes)} statistics, RMS z {rms:.2f}, "
                f"{sum(size > 2 for size in sizes)} beyond 2, largest {max(sizes):.1f}"
            )

    with tempfile.TemporaryDirectory() as scratch:
        start = time.process_time()
        write_simulation(Path(scratch), FIELDS, seed=0)
        seconds = time.process_time() - start
    print(
        f"CPU time for {FIELDS} fields of each experiment, written to files: theirs "
        f"{their_seconds:.0f} s, ours {seconds:.2f} s: {their_seconds / seconds:.0f} times as fast"
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
