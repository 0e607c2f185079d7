"""Clocks for the benchmarks. It imports little, so that the peers' environment can use it."""

import os
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ANDI_ELM = (sys.executable, "-m", "harness")
FIRST_RELEASE = "d967761"
# Linux counts a parent's peak memory as its child's, so a small process starts each command.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.gigabytes:.2f} GB"


def best_of(runs: int, work: Callable[[], object]) -> float:
    """The least time, which is the one that compiling and other programs disturbed least."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def output_of(*command: str | int | Path, **environment: str) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stderr}")
    return done.stdout


def cost_of(*command: str | int | Path, **environment: str) -> Cost:
    seconds, peak = output_of(sys.executable, "-c", LAUNCHER, *command, **environment).split()
    return Cost(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9)


def first_release(folder: Path) -> Path:
    """A copy of its source, from this clone's history."""
    archive, checkout = folder / f"{FIRST_RELEASE}.zip", folder / FIRST_RELEASE
    output_of("git", "archive", "--output", archive, FIRST_RELEASE)
    with zipfile.ZipFile(archive) as files:
        files.extractall(checkout)
    return checkout
