"""Whether the kinks and tables in a formula bend the way that needs no integers."""

from __future__ import annotations

import numpy as np

from hubdsl.quantities.formula import Applied, Formula, Highest, Nested
from hubdsl.quantities.shapes import Number, Points, PositivePart


def has_convex_kinks(formula: Formula, sign: Number = 1.0) -> bool:
    """For `sign` times the formula. Smooth curves are judged from the compiled problem instead."""
    for monomial, coefficient in formula.terms.items():
        for atom in monomial:
            if not isinstance(atom, Nested):
                continue
            signs = np.unique(np.sign(np.outer(sign, coefficient))) if len(monomial) == 1 else np.array([-1.0, 1.0])
            if not _bends_upwards(atom, signs):
                return False
    return True


def _bends_upwards(atom: Nested, signs: np.ndarray) -> bool:
    if isinstance(atom, Highest) and signs.min() < 0:
        return False
    if not isinstance(atom, Applied):
        return has_convex_kinks(atom.inner, signs)
    if isinstance(atom.shape, PositivePart):
        return bool(signs.min() >= 0) and has_convex_kinks(atom.inner, signs)
    if isinstance(atom.shape, Points):
        slopes = np.diff(atom.shape.y) / np.diff(atom.shape.x)
        if np.any(np.outer(signs, np.diff(slopes)) < -1e-12 * np.abs(slopes).max()):
            return False
    return has_convex_kinks(atom.inner, np.array([-1.0, 1.0]))
