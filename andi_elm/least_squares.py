"""Least squares over blocks of rows, with the pseudoinverse's answer at a fraction of its cost."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

Blocks = Iterable[tuple[np.ndarray, np.ndarray]]  # rows of the hidden matrix H, with their targets

# Limits on LAPACK's estimate of 1 / condition number. The Gram matrix squares that number.
GRAM_NEEDS = 3e-8
BACK_SUBSTITUTION_NEEDS = 1e-14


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
    cross = np.zeros((columns, outputs), order="F")
    rows = 0
    for hidden, targets in blocks:
        blas.dsyrk(1.0, hidden, 1.0, gram, trans=1, overwrite_c=1)
        blas.dgemm(1.0, hidden, targets.T, 1.0, cross, trans_a=1, trans_b=1, overwrite_c=1)
        rows += len(hidden)
    triangle, failed = lapack.dpotrf(gram, overwrite_a=1, clean=0)
    if failed or rows < columns or lapack.dtrcon(triangle)[0] < GRAM_NEEDS:
        return None
    return Factor(triangle, blas.dtrsm(1.0, triangle, cross, trans_a=1, overwrite_b=1), rows)


def factor_by_qr(blocks: Blocks, columns: int, outputs: int) -> Factor:
    """By Householder QR of [H T], which is stable at any condition number."""
    width = columns + outputs
    triangle = np.zeros((width, width), order="F")
    rows = 0
    for hidden, targets in blocks:
        block = np.empty((len(hidden), width), order="F")
        block[:, :columns], block[:, columns:] = hidden, targets
        panel = min(width, 32 if width < 1500 else 64)
        triangle = lapack.dtpqrt(0, panel, triangle, block, overwrite_a=1, overwrite_b=1)[0]
        rows += len(hidden)
    return Factor(triangle[:columns, :columns], triangle[:columns, columns:], rows)
