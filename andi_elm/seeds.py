"""Random streams named for their purpose, so that no two purposes ever share one."""

import hashlib
from collections.abc import Callable

import numpy as np


def random_stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """The same seed and purpose give the same stream, whatever else has been drawn."""
    name = "/".join(map(str, (seed, *purpose)))
    return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()))


# NumPy promises the same bits from a seed in every version, but not the same draws from them.
# These are the draws that we use, each with a weighted sum of what this version of NumPy gave.
KNOWN_NUMPY = "2.4.6"
_COUNT = 5000
_DRAWS: dict[str, tuple[Callable[[np.random.Generator], np.ndarray], float]] = {
    "random": (lambda rng: rng.random(_COUNT), -27.290530),
    "standard_normal": (lambda rng: rng.standard_normal(_COUNT), 98.819133),
    "standard_normal in float32": (lambda rng: rng.standard_normal(_COUNT, np.float32), 41.972837),
    "integers": (lambda rng: rng.integers(10_000, size=_COUNT), 30936.233626),
    "permutation": (lambda rng: rng.permutation(_COUNT), -27472.600573),
    "uniform": (lambda rng: rng.uniform(-1, 1, _COUNT), -54.099495),
    "choice": (lambda rng: rng.choice(4, _COUNT, p=[0.1, 0.2, 0.3, 0.4]), -99.941891),
    "dirichlet": (lambda rng: rng.dirichlet([0.5, 3], _COUNT)[:, 0], 8.750061),
    "spawn": (lambda rng: rng.spawn(2)[1].random(_COUNT), -1.940988),
}


def changed_streams() -> str | None:
    """What to tell the user if a seed no longer gives the tracks that it gave."""
    weights = np.cos(np.arange(_COUNT))
    changed = [
        name
        for name, (draw, known) in _DRAWS.items()
        if not np.isclose(draw(random_stream(0, "streams")) @ weights, known, rtol=0, atol=1e-4)
    ]
    if not changed:
        return None
    return (
        f"NumPy {np.__version__} draws other random numbers from a seed ({', '.join(changed)}) "
        f"than NumPy {KNOWN_NUMPY}, so it cannot simulate the tracks of the stored scores. No "
        f"method has changed. To compare with them: pip install numpy=={KNOWN_NUMPY}"
    )
