"""Random streams named for their purpose, so that no two purposes ever share one."""

import hashlib

import numpy as np


def random_stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """The same seed and purpose give the same stream, whatever else has been drawn."""
    name = "/".join(map(str, (seed, *purpose)))
    return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()))
