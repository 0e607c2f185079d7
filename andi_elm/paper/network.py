"""The paper's extreme learning machine: one random sigmoid layer, and a linear read-out."""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np
from scipy.linalg import blas

from andi_elm.kernels.compiled import vectorised
from andi_elm.kernels.least_squares import Blocks, Factor, factor_by_gram, factor_by_qr
from andi_elm.kernels.threads import slices

ROWS_PER_BLOCK = 2000
# Hundreds of nodes on a handful of inputs are nearly dependent: Cholesky is not worth a try.
FEWEST_INPUTS_FOR_GRAM = 50
# The series of exp(x/64), highest power first. Its error grows only where the sigmoid is flat.
EXP_SERIES = np.array([1 / (factorial(order) * 64**order) for order in range(8, -1, -1)])


@dataclass(frozen=True)
class Network:
    mean: np.ndarray
    spread: np.ndarray
    weights: np.ndarray  # (nodes, inputs)
    biases: np.ndarray
    readout: np.ndarray  # (nodes, outputs)

    @staticmethod
    def draw(
        features: np.ndarray, nodes: int, rng: np.random.Generator, standardise: bool
    ) -> "Network":
        """Weights U(−1, 1) and biases U(0, 1), node by node: more nodes extend the same network."""
        inputs = features.shape[1]
        mean, spread = np.zeros(inputs), np.ones(inputs)
        if standardise and len(features) > 1:
            mean, spread = features.mean(axis=0), features.std(axis=0, ddof=1)
            spread[spread < 1e-12] = 1
        uniform = rng.random((nodes, inputs + 1))
        weights, biases = 2 * uniform[:, 1:] - 1, uniform[:, 0].copy()
        return Network(mean, spread, weights, biases, np.zeros((nodes, 0)))

    def hidden(self, features: np.ndarray) -> np.ndarray:
        # SciPy's BLAS throughout: NumPy has a second one, and their idle threads spin.
        inputs = (features - self.mean) / self.spread
        sums = blas.dgemm(1.0, inputs.T, self.weights.T, trans_a=1)
        _sigmoid(sums.T, self.biases)
        return sums

    def factor(self, features: np.ndarray, targets: np.ndarray) -> Factor:
        def blocks() -> Blocks:
            for rows in slices(len(features), ROWS_PER_BLOCK):
                yield self.hidden(features[rows]), targets[rows]

        shape = len(self.weights), targets.shape[1]
        if features.shape[1] >= FEWEST_INPUTS_FOR_GRAM and (
            factor := factor_by_gram(blocks(), *shape)
        ):
            return factor
        return factor_by_qr(blocks(), *shape)

    def fit(self, features: np.ndarray, targets: np.ndarray) -> "Network":
        return replace(self, readout=self.factor(features, targets).solve(len(self.weights)))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        outputs = np.empty((len(features), self.readout.shape[1]))
        for rows in slices(len(features), ROWS_PER_BLOCK):
            outputs[rows] = blas.dgemm(1.0, self.hidden(features[rows]), self.readout)
        return outputs


@vectorised
def _sigmoid(sums: np.ndarray, biases: np.ndarray) -> None:
    """1 / (1 + exp(−sum − bias)) in place, to 1e-14.

    exp(x) is (its series at x/64)^64, which compiles to SIMD where the library call does not.
    """
    for node in range(sums.shape[0]):
        row, bias = sums[node], biases[node]
        for i in range(len(row)):
            x = min(max(-(row[i] + bias), -36.0), 36.0)
            series = EXP_SERIES[0]
            for term in range(1, len(EXP_SERIES)):
                series = series * x + EXP_SERIES[term]
            for _ in range(6):
                series *= series
            row[i] = 1 / (1 + series)
