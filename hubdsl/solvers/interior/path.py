"""Follow the central path: Mehrotra's predictor and corrector (1992), with Gondzio's further correctors (1996).

The slacks s = C x - h and their duals z stay above zero, while their products fall towards it together.

Over a long horizon, a handful among some hundred thousand of them cut nearly every step short. A bold step overruns
those, and leaves them above zero all the same. The rows that this breaks are mended by the next steps, like any others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hubdsl.quantities.shapes import Array
from hubdsl.solvers.interior.newton import Newton
from hubdsl.solvers.interior.ordering import Ordering
from hubdsl.solvers.interior.standard_form import StandardForm

_LEAST_CENTRING = 1e-4
_ROUNDING = 1e-8
_CORRECTORS = 2
_LONG_ENOUGH, _WORTH_ANOTHER = 0.9, 1.02
_NEIGHBOURHOOD = 10.0  # a product further than this factor from the target is corrected
_AIM, _NEARLY_THERE = 0.5, 2.0  # of the gap that is wanted, and of that aim
_MOST_OVERRUN = 10.0  # times a value
_SHORT = 0.3  # a predictor that gets no further is cut short
_RECENTRED = 0.1  # the products at a start from another program's optimum


@dataclass(eq=False)
class _Direction:
    """`s` and `z` are relative changes."""

    x: Array
    y: Array
    s: Array
    z: Array


@dataclass(frozen=True)
class _Stride:
    """A step takes no more than `reach` of any value, but for the share `overrun` of them. Each keeps `least`."""

    reach: float
    least: float
    overrun: float = 0.0

    def length(self, relative: Array) -> float:
        """The longest step, up to 1, with these relative changes."""
        falls, spared = -relative[relative < -self.reach], int(self.overrun * len(relative))
        if not falls.size:
            return 1.0
        fall = np.partition(falls, -spared - 1)[-spared - 1] if len(falls) > spared else self.reach
        return self.reach / float(max(fall, falls.max() / _MOST_OVERRUN))

    def factors(self, relative: Array, length: float) -> Array:
        return np.maximum(1 + length * relative, self.least)


_CAREFUL, _BOLD = _Stride(reach=0.99, least=0.01), _Stride(reach=0.8, least=0.3, overrun=5e-4)


class CentralPath:
    def __init__(self, form: StandardForm, order: Ordering) -> None:
        self.form, self._newton = form, Newton(form, order)
        self._across = sparse.csr_array(form.C.T)
        self.iterations = 0

    def start(self, room: float = 1.0) -> bool:
        """From the least-squares points, with every slack at least `room` times its typical size."""
        form = self.form
        if not self._newton.factorise(np.ones(len(form.h))):
            return False
        self.x = self._newton.solve(self._across @ form.h, form.b)[0]
        pull, self.y = self._newton.solve(-form.c, None)
        self._s = np.maximum(np.abs(form.C @ self.x - form.h), room)
        self.z = np.maximum(np.abs(form.C @ pull), room) * room / self._s
        self._has_arrived = False
        self._measure()
        return True

    def start_near(self, x: Array, duals: Array) -> None:
        """From the optimum of a like program. Each slack and its dual keep their difference, and get one product."""
        self.x = self.form.own_point(x)
        self.y, z = self.form.own_duals(duals)
        difference = np.maximum(self.form.C @ self.x - self.form.h, 0.0) - z
        larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * _RECENTRED)) / 2
        self._s = np.where(difference > 0, larger, _RECENTRED / larger)
        self.z = _RECENTRED / self._s
        self._has_arrived = False
        self._measure()

    def _measure(self) -> None:
        form = self.form
        self._row_miss, self._slack_miss = form.b - form.A @ self.x, form.h + self._s - form.C @ self.x
        self._dual_miss = form.c - self.y @ form.A - self._across @ self.z
        self._products = self._s * self.z
        self.cost = (float(form.c @ self.x) + form.offset) * form.cost_unit
        self.dual_cost = (float(form.b @ self.y + form.h @ self.z) + form.offset) * form.cost_unit
        self.gap = max(abs(self.cost - self.dual_cost), float(self._products.sum()) * form.cost_unit)
        self.miss = max(float(np.abs(self._row_miss).max()), float(np.abs(self._slack_miss).max()))
        """By how many of its sizes the worst row is broken."""

    def advance(self, boldly_to: float | None = None) -> bool:
        """One iteration. False if rounding has made that impossible.

        A step that would be cut short is taken boldly, until the gap is near `boldly_to`.
        There the path stays, and careful steps mend the rows.
        """
        self._inverse_s, self._inverse_products = 1 / self._s, 1 / self._products
        weights, mean = self.z * self._inverse_s, float(self._products.mean())
        least = _AIM * (boldly_to or 0.0) / self.form.cost_unit / len(weights)
        if not self._newton.factorise(weights):
            return False
        self._pull_of_misses = self._across @ (weights * self._slack_miss) - self._dual_miss
        affine = self._direction(np.full(len(weights), -1.0), with_misses=True)
        self._has_arrived |= mean <= _NEARLY_THERE * least
        is_cut_short = min(_CAREFUL.length(affine.s), _CAREFUL.length(affine.z)) < _SHORT
        is_bold = boldly_to is not None and is_cut_short and not self._has_arrived
        stride = self._stride = _BOLD if is_bold and _BOLD.overrun * len(weights) >= 1 else _CAREFUL
        primal, dual = stride.length(affine.s), stride.length(affine.z)
        reached = float(self._products @ self._changes(affine, primal, dual)) / len(weights)
        target = max(mean * max((reached / mean) ** 3, _LEAST_CENTRING), min(mean, least))
        # The second-order term counts only as far as the step could go.
        aim = affine.s * affine.z
        aim *= -np.sqrt(primal * dual)
        aim += target * self._inverse_products - 1
        direction = self._direction(aim, with_misses=True)
        primal, dual = self._correct(direction, target)
        primal = min(primal, self._refine(direction))
        self.x += primal * direction.x
        self.y += dual * direction.y
        self._s *= stride.factors(direction.s, primal)
        self.z *= stride.factors(direction.z, dual)
        self._measure()
        self.iterations += 1
        return bool(np.isfinite(self.gap))

    def _refine(self, direction: _Direction) -> float:
        """Near the end, rounding makes a direction miss the rows, and one more solve mends that. Gives its length."""
        miss = self._row_miss - self.form.A @ direction.x
        if np.abs(miss).max() < _ROUNDING:
            return 1.0
        dx, _ = self._newton.solve(np.zeros(len(self.x)), miss)
        direction.x += dx
        direction.s += (self.form.C @ dx) * self._inverse_s
        return self._stride.length(direction.s)

    def _direction(self, aim: Array, with_misses: bool = False) -> _Direction:
        """The step that changes each product by the share `aim`, and that may also mend the rows."""
        pull = self._across @ (aim * self.z)
        if with_misses:
            pull += self._pull_of_misses
        dx, dy = self._newton.solve(pull, self._row_miss if with_misses else None)
        ds = self.form.C @ dx
        if with_misses:
            ds -= self._slack_miss
        ds *= self._inverse_s
        aim -= ds
        return _Direction(dx, dy, ds, aim)

    @staticmethod
    def _changes(direction: _Direction, primal: float, dual: float) -> Array:
        """The factors by which these steps would change the products."""
        factors = direction.s + 1 / primal
        factors *= direction.z + 1 / dual
        factors *= primal * dual
        return factors

    def _correct(self, direction: _Direction, target: float) -> tuple[float, float]:
        """Lengthen the steps, by pulling back the products that a longer one would push far from the target."""
        primal, dual = self._stride.length(direction.s), self._stride.length(direction.z)
        for _ in range(_CORRECTORS):
            if min(primal, dual) > _LONG_ENOUGH:
                break
            products = self._changes(direction, min(1.5 * primal + 0.1, 1.0), min(1.5 * dual + 0.1, 1.0))
            products *= self._products
            aim = np.clip(products, target / _NEIGHBOURHOOD, target * _NEIGHBOURHOOD)
            aim -= products
            np.maximum(aim, -target * _NEIGHBOURHOOD, out=aim)
            aim *= self._inverse_products
            extra, before = self._direction(aim), primal + dual
            direction.x, direction.s, primal = self._longest(direction.x, direction.s, primal, extra.x, extra.s)
            direction.y, direction.z, dual = self._longest(direction.y, direction.z, dual, extra.y, extra.z)
            if primal + dual < _WORTH_ANOTHER * before:
                break
        return primal, dual

    def _longest(
        self, free: Array, signed: Array, length: float, more_free: Array, more_signed: Array
    ) -> tuple[Array, Array, float]:
        """A direction with all of a correction, half of it or none, whichever allows the longest step."""
        whole = signed + more_signed
        more_signed *= 0.5
        more_signed += signed
        by_whole, by_half = self._stride.length(whole), self._stride.length(more_signed)
        if max(by_whole, by_half) < length:
            return free, signed, length
        if by_whole >= by_half:
            return free + more_free, whole, by_whole
        return free + 0.5 * more_free, more_signed, by_half
