"""An extreme learning machine whose random weights point where the targets change.

A small machine is fitted, and the next one's weights are drawn with the covariance M = ⟨g gᵀ⟩ of
that machine's gradients g (after Radhakrishnan et al., Science 383, 1461, 2024). No weight is ever
moved by a gradient step: each fit is one linear solve, summed over blocks of rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from andi_elm.kernels.threads import slices

ROWS_PER_BLOCK = 4000
CLIP = 6  # standard deviations
RANK = 64  # directions of the input that the nodes see
GAIN = 1.3  # the standard deviation of a node's input
RIDGE = 4.0
SCOUT_NODES, SCOUT_ROWS = 800, 40_000  # of the machines that only find the directions
GRADIENT_ROWS = 10_000


@dataclass(frozen=True)
class Layer:
    mean: np.ndarray
    spread: np.ndarray
    directions: np.ndarray  # (inputs, rank), the most telling first
    weights: np.ndarray  # (rank, nodes), in half precision to keep files small
    biases: np.ndarray
    readout: np.ndarray  # (nodes + inputs + 1, outputs): the inputs also pass straight through

    def standardise(self, inputs: np.ndarray, precision: type = np.float32) -> np.ndarray:
        return ((inputs.astype(precision) - self.mean) / self.spread).clip(-CLIP, CLIP)

    def hidden(self, inputs: np.ndarray, precision: type = np.float32) -> np.ndarray:
        x, nodes = self.standardise(inputs, precision), len(self.biases)
        hidden = np.empty((len(x), nodes + x.shape[1] + 1), x.dtype)
        sums = hidden[:, :nodes]
        np.matmul(x @ self.directions, self.weights.astype(precision), out=sums)
        np.tanh(np.add(sums, self.biases, out=sums), out=sums)
        hidden[:, nodes:-1], hidden[:, -1] = x, 1
        return hidden

    def __call__(self, inputs: np.ndarray, precision: type = np.float32) -> np.ndarray:
        blocks = slices(len(inputs), ROWS_PER_BLOCK)
        return np.vstack([self.hidden(inputs[rows], precision) @ self.readout for rows in blocks])

    def fit(
        self, inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray | None = None
    ) -> "Layer":
        """Ridge regression, with an optional weight for each row."""
        size = len(self.biases) + inputs.shape[1] + 1
        gram, cross = np.zeros((size, size)), np.zeros((size, targets.shape[1]))
        roots = None if weights is None else np.sqrt(weights / weights.mean()).astype(np.float32)
        for rows in slices(len(inputs), ROWS_PER_BLOCK):
            hidden, wanted = self.hidden(inputs[rows]), targets[rows].astype(np.float32)
            if roots is not None:
                hidden *= roots[rows, None]
                wanted *= roots[rows, None]
            gram += hidden.T @ hidden
            cross += hidden.T @ wanted
        # The second term covers the rounding of single precision, which grows with the sums.
        gram[np.diag_indices(size)] += RIDGE + 1e-8 * np.trace(gram)
        readout = linalg.cho_solve(linalg.cho_factor(gram, overwrite_a=True), cross)
        return replace(self, readout=readout.astype(np.float32))

    def gradients(self, inputs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """By the standardised inputs, of a random mix of the outputs for each row."""
        nodes = len(self.biases)
        mixes = rng.standard_normal((len(inputs), self.readout.shape[1]), np.float32)
        mixed = mixes @ self.readout.T
        slopes = (1 - self.hidden(inputs)[:, :nodes] ** 2) * mixed[:, :nodes]
        return slopes @ self.weights.T.astype(np.float32) @ self.directions.T + mixed[:, nodes:-1]


def draw(inputs: np.ndarray, nodes: int, scout: Layer | None, rng: np.random.Generator) -> Layer:
    """An unfitted layer along the scout's gradients. Each node turns near some training row."""
    sample = inputs[rng.integers(len(inputs), size=GRADIENT_ROWS)].astype(np.float32)
    mean, spread = sample.mean(axis=0), sample.std(axis=0) + np.float32(1e-2)
    directions, gain = np.eye(inputs.shape[1]), GAIN / 2
    if scout:
        mean, spread, gain = scout.mean, scout.spread, GAIN
        gradients = scout.gradients(sample, rng).astype(float)
        sizes, vectors = np.linalg.eigh(gradients.T @ gradients + 1e-12 * directions)
        # The sign of an eigenvector is arbitrary, and must not be left to the library.
        vectors *= np.sign(rng.standard_normal(len(vectors)) @ vectors)
        directions = (vectors * np.sqrt(sizes.clip(0) / sizes[-1]))[:, ::-1][:, :RANK]
    none = np.empty(0)
    layer = Layer(mean, spread, directions.astype(np.float32), none, none, none)
    seen = layer.standardise(sample) @ layer.directions
    weights = rng.standard_normal((seen.shape[1], nodes))
    variances = np.einsum("rn,rn->n", np.cov(seen.T) @ weights, weights)
    weights = (weights * gain / np.sqrt(variances + 1e-4)).astype(np.float16)
    centres = np.einsum("nr,rn->n", seen[rng.integers(len(seen), size=nodes)], weights)
    biases = (rng.standard_normal(nodes) / 2 - centres).astype(np.float32)
    return replace(layer, weights=weights, biases=biases)


def scout(inputs: np.ndarray, targets: np.ndarray, rounds: int, rng: np.random.Generator) -> Layer:
    """A small machine on a sample of the rows, redrawn along its own gradients each round."""
    nodes = min(SCOUT_NODES, 10 + len(inputs) // 25)
    layer = None
    for _ in range(rounds):
        rows = rng.permutation(len(inputs))[:SCOUT_ROWS]
        layer = draw(inputs, nodes, layer, rng).fit(inputs[rows], targets[rows])
    assert layer
    return layer
