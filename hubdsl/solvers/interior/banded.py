"""A symmetric, positive definite band matrix, and its Cholesky factor from LAPACK."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from hubdsl.algebra.linear import Indices
from hubdsl.quantities.shapes import Array

_BLOCKED_WIDTH = 24  # from here on, many right sides are solved faster a block at a time
_SHIFTS = (0.0, 1e-14, 1e-12, 1e-10, 1e-7)


class Band:
    """Its entries are given at `rows` and `columns`, on and below the diagonal. It is padded to whole blocks."""

    def __init__(self, size: int, width: int, rows: Indices, columns: Indices) -> None:
        self.width = max(width, 1)
        self.size = -(-size // self.width) * self.width
        self._used, self._places = size, rows + columns * self.width
        self._flat = np.empty(self.size * (self.width + 1))
        self._band = self._flat.reshape(self.size, self.width + 1).T

    def factorise(self, entries: Array, least: float) -> bool:
        """`least` is added to the diagonal. Where rounding makes a pivot negative, so is a small share of itself."""
        for shift in _SHIFTS:
            self._flat.fill(0.0)
            self._flat[self._places] = entries
            self._band[0] = self._band[0] * (1 + shift) + least
            self._band[0, self._used :] = 1.0
            if lapack.dpbtrf(self._band, lower=1, overwrite_ab=1)[1] == 0:
                return True
        return False

    def forward(self, right: Array) -> Array:
        return np.asarray(blas.dtbsv(self.width, self._band, right, lower=1, overwrite_x=1))

    def backward(self, right: Array) -> Array:
        return np.asarray(blas.dtbsv(self.width, self._band, right, lower=1, trans=1, overwrite_x=1))

    def right_sides(self, count: int) -> Array:
        """Room for them, laid out as `forward_all` wants."""
        return np.empty((self.size, count), order="C" if self.width >= _BLOCKED_WIDTH else "F")

    def forward_all(self, rights: Array) -> None:
        """Solve in place for each column."""
        if self.width < _BLOCKED_WIDTH:
            for right in rights.T:
                self.forward(right)
            return
        # In band storage, each square block of the factor lies as a dense matrix would; its other triangle is not read.
        width, flat, before = self.width, self._flat, None
        for number, block in enumerate(rights.reshape(-1, width, rights.shape[1])):
            start = number * width * (width + 1)
            if before is not None:
                left = flat[start - width * width : start].reshape(width, width).T
                block -= blas.dtrmm(1.0, left, before.T, side=1, trans_a=1).T
            diagonal = flat[start : start + width * width].reshape(width, width).T
            blas.dtrsm(1.0, diagonal, block.T, side=1, lower=1, trans_a=1, overwrite_b=1)
            before = block
