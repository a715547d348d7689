"""The leader's prices as one vector, with a stretch for each trade that has a price of its own."""

from __future__ import annotations

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.graph.model import HubGraph, Part
from hubdsl.graph.players import trades_of
from hubdsl.quantities.shapes import Array


class Prices:
    def __init__(self, graph: HubGraph) -> None:
        self._steps = graph.horizon.steps
        self._priced = [trade for trade in trades_of(graph) if "same_price_as" not in trade]
        self.lower, self.upper = self._joined("min_price"), self._joined("max_price")
        self.upper = np.maximum(self.upper, self.lower)
        self.caps = [(self.of(t), t["max_average_price"]) for t in self._priced if "max_average_price" in t]
        given = self._joined("fixed_price")
        self.fixed = self.allowed(np.where(np.isnan(given), (self.lower + self.upper) / 2, given))

    def _joined(self, attribute: str) -> Array:
        series = (np.broadcast_to(trade.get(attribute, np.nan), self._steps) for trade in self._priced)
        return np.concatenate([np.empty(0), *series])

    def of(self, trade: Part) -> Indices:
        """Where a trade's price stands in the vector."""
        return self._priced.index(trade.get("same_price_as", trade)) * self._steps + np.arange(self._steps)

    def allowed(self, prices: Array) -> Array:
        """Prices within their bounds, drawn towards the lower ones as far as a cap on the average asks."""
        prices = np.clip(prices, self.lower, self.upper)
        for at, cap in self.caps:
            low = self.lower[at]
            if prices[at].mean() > max(cap, low.mean()):
                prices[at] = low + (prices[at] - low) * max(cap - low.mean(), 0) / (prices[at] - low).mean()
        return prices
