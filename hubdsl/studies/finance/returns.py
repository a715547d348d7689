"""The rate of return and the payback of cash flows, the first of which is at the start."""

from __future__ import annotations

import numpy as np

from hubdsl.quantities.shapes import Array

_ROUNDING = 1e-9
_SAME_ROOT = 1e-6  # rounding splits a double root by about the square root of the precision


def rates_of_return(flows: Array) -> list[float]:
    """Every rate above -100 % at which the present value is zero, rising."""
    flows = np.trim_zeros(flows)
    if not (flows > 0).any() or not (flows < 0).any():
        return []
    roots = np.roots(flows / np.abs(flows).max())  # of the value at the end, a polynomial in 1 + rate
    factors = np.sort(roots.real[(np.abs(roots.imag) <= _SAME_ROOT * np.abs(roots)) & (roots.real > 0)])
    groups = np.split(factors, np.flatnonzero(np.diff(factors) > _SAME_ROOT * factors[1:]) + 1)
    return [float(group.mean() - 1) for group in groups if group.size]


def payback(flows: Array) -> float | None:
    """The years until the sum, once below zero, first reaches it again, in a straight line within that year."""
    sums, noise = np.cumsum(flows), _ROUNDING * np.abs(flows).max()
    owing = sums < -noise
    if not owing.any():
        return 0.0
    for year in range(int(owing.argmax()) + 1, len(flows)):
        if not owing[year]:
            return year - 1 + min(float(-sums[year - 1] / flows[year]), 1.0)
    return None


def falls_back(flows: Array) -> bool:
    """Whether the sum is below zero again in some year after the payback."""
    years = payback(flows)
    later = np.cumsum(flows)[int(np.ceil(years)) :] if years else np.zeros(0)
    return bool((later < -_ROUNDING * np.abs(flows).max()).any())
