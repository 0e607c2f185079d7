"""Least squares over blocks of rows, with the pseudoinverse's answer at a fraction of its cost."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from andi_elm.kernels.compiled import vectorised

Blocks = Iterable[tuple[np.ndarray, np.ndarray]]  # rows of the hidden matrix H, with their targets

# Limits on LAPACK's estimate of 1 / condition number. The Gram matrix squares that number.
GRAM_NEEDS = 3e-8
BACK_SUBSTITUTION_NEEDS = 1e-14
# LAPACK's recursive QR of a tall stack is twice as fast as its update of a triangle by each block.
BLOCKS_PER_QR = 5


@dataclass(frozen=True)
class Factor:
    """R and QᵀT, for H = QR. Their leading blocks are those of the first columns of H alone."""

    triangle: np.ndarray
    projected: np.ndarray
    rows: int

    def solve(self, columns: int) -> np.ndarray:
        """The pseudoinverse of the first columns of H, times the targets."""
        triangle, projected = self.triangle[:columns, :columns], self.projected[:columns]
        if columns <= self.rows and lapack.dtrcon(triangle)[0] > BACK_SUBSTITUTION_NEEDS:
            return linalg.solve_triangular(triangle, projected, check_finite=False)
        cutoff = np.finfo(float).eps * max(self.rows, columns)  # as MATLAB's pinv
        return linalg.lstsq(triangle, projected, cond=cutoff, check_finite=False)[0]


def factor_by_gram(blocks: Blocks, columns: int, outputs: int) -> Factor | None:
    """By Cholesky of HᵀH: half the work of QR. None if H is too ill-conditioned for it."""
    gram = np.zeros((columns, columns), order="F")
    cross = np.zeros((columns, outputs))
    rows = 0
    for hidden, targets in blocks:
        blas.dsyrk(1.0, hidden, 1.0, gram, trans=1, overwrite_c=1)
        _add_cross(hidden.T, *_as_sparse(targets), cross)
        rows += len(hidden)
    triangle, failed = lapack.dpotrf(gram, overwrite_a=1, clean=0)
    if failed or rows < columns or lapack.dtrcon(triangle)[0] < GRAM_NEEDS:
        return None
    return Factor(triangle, blas.dtrsm(1.0, triangle, cross, trans_a=1, overwrite_b=1), rows)


def _as_sparse(targets: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The least target; then the row, the column and the excess of each one above it."""
    least = targets.min()
    excess = (targets - least).ravel()
    places = np.flatnonzero(excess)
    return least, *np.divmod(places, targets.shape[1]), excess[places]


@vectorised
def _add_cross(
    nodes: np.ndarray,
    least: float,
    rows: np.ndarray,
    outputs: np.ndarray,
    excess: np.ndarray,
    cross: np.ndarray,
) -> None:
    """cross += HᵀT, for T a constant plus a few entries: one-hot targets have one to a row."""
    for node in range(len(nodes)):
        hidden, sums = nodes[node], cross[node]
        total = 0.0
        for row in range(len(hidden)):
            total += hidden[row]
        for output in range(len(sums)):
            sums[output] += least * total
        for entry in range(len(rows)):
            sums[outputs[entry]] += hidden[rows[entry]] * excess[entry]


def factor_by_qr(blocks: Blocks, columns: int, outputs: int) -> Factor:
    """By Householder QR of [H T], which is stable at any condition number."""
    width = columns + outputs
    triangle, rows, remaining = np.empty((0, width)), 0, iter(blocks)
    while group := list(islice(remaining, BLOCKS_PER_QR)):
        start, added = len(triangle), sum(len(hidden) for hidden, _ in group)
        stack = np.zeros((max(start + added, width), width), order="F")
        stack[:start] = triangle
        for hidden, targets in group:
            stop = start + len(hidden)
            stack[start:stop, :columns], stack[start:stop, columns:] = hidden, targets
            start = stop
        panel = min(width, 64 if width < 1500 else 128)
        triangle = np.triu(lapack.dgeqrt(panel, stack, overwrite_a=1)[0][:width])
        rows += added
    return Factor(triangle[:columns, :columns], triangle[:columns, columns:], rows)
