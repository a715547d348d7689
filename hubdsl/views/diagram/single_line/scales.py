"""What a result adds to a network: a colour for each node's state, and a width for each branch's flow."""

from __future__ import annotations

import numpy as np

from hubdsl.graph.model import Part
from hubdsl.networks.base import branches_at
from hubdsl.quantities.display import number
from hubdsl.views.diagram.labels import span
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.diagram.single_line.content import Network

_PLAIN, _THINNEST, _WIDEST = 1.3, 0.6, 4.0
_NEGLIGIBLE = 1e-6
# These maps grow steadily lighter, so they read in grey and to the colour-blind. Their palest end is left off.
_STATES = {
    "bus": ("voltage", "voltage", "p.u.", "viridis"),
    "gas_node": ("pressure", "pressure", "bar", "cividis"),
    "heat_node": ("supply", "supply temperature", "°C", "plasma"),
}
_PALEST = 0.88


class Scales:
    """Without a result, a network has its carrier's colour and one width."""

    def __init__(self, network: Network, scene: Scene) -> None:
        self._scene, self._plain = scene, scene.colour(network.node)
        self._series, self._words, self.unit, self._map = _STATES.get(network.kind, ("", "", "", ""))
        self._is_one_step = scene.graph.horizon.steps == 1
        self._states: dict[str, float] = {}
        self._flows: dict[Part, np.ndarray] = {}
        self._largest = 0.0
        self.meaning = ""
        """What the colours show, or why there are none."""
        self.ends: tuple[str, str] | None = None
        """The figures at the ends of the colour scale, if there is one."""
        if scene.result is not None:
            series = scene.result.series
            for branch in (branch for parallel in network.branches.values() for branch in parallel):
                self._flows[branch] = np.array([series[f"{branch.name}.{end}"] for end in ("sent", "received")])
            self._largest = max(map(self._peak, self._flows), default=0.0)
            self._read_states(network, series)

    def _read_states(self, network: Network, series: dict[str, np.ndarray]) -> None:
        graph = self._scene.graph
        branches = [b for each in network.stations.values() for side in branches_at(each.part, graph) for b in side]
        if network.kind == "bus" and not graph.has_voltages:
            self.meaning = "The DC flow has no voltages"
        elif network.kind == "heat_node" and graph.physics != "full" and any("mass_flow" not in b for b in branches):
            self.meaning = "The linear physics takes the temperatures as given"
        elif self._series:
            values = np.array([series[f"{s.part.name}.{self._series}"] for s in network.stations.values()])
            # A voltage can be too high as well. The side that strays further from nominal is shown.
            is_high = network.kind == "bus" and values.max() - 1 > 1 - values.min()
            worst = values.max(axis=1) if is_high else values.min(axis=1)
            which = "" if self._is_one_step else "highest " if is_high else "lowest "
            self.meaning = (which + self._words).capitalize()
            low, high = (number(float(end), 4 if network.kind == "bus" else 3) for end in (worst.min(), worst.max()))
            if low == high:
                self.meaning += f": {low} {self.unit} at every node"
                return
            self.ends = low, f"{high} {self.unit}"
            self._states = dict(zip(network.stations, map(float, worst), strict=True))
            self._low, self._range = worst.min(), np.ptp(worst)

    def shade(self, share: float) -> str:
        from matplotlib import colormaps, colors

        return colors.to_hex(colormaps[self._map](_PALEST * share))

    def colour(self, station: str) -> str:
        return self.shade((self._states[station] - self._low) / self._range) if self._states else self._plain

    def state(self, station: str) -> str:
        return f": {self.meaning.lower()} {number(self._states[station], 4)} {self.unit}" if self._states else ""

    def width(self, branch: Part) -> float:
        if self._scene.result is None:
            return _PLAIN
        return _THINNEST + (_WIDEST - _THINNEST) * self._peak(branch) / (self._largest or 1)

    def is_idle(self, branch: Part) -> bool:
        return self._scene.result is not None and self._peak(branch) <= _NEGLIGIBLE * max(self._largest, 1)

    def way(self, branch: Part) -> int:
        """1 if it carries from its first node to its second alone, -1 if only back, and else 0."""
        if self._scene.result is None or self.is_idle(branch):
            return int(not branch.two_way)
        mean, least = self._flows[branch].mean(axis=0), 1e-3 * self._peak(branch)
        return int(mean.max() > least) - int(mean.min() < -least)

    def flow(self, branch: Part) -> str:
        return f": {self._flow_words.lower()} {span(self._peak(branch), 'kW')}" if self._flows else ""

    @property
    def widest(self) -> tuple[float, str] | None:
        """The greatest width, and what it stands for."""
        return (_WIDEST, f"{self._flow_words} {span(self._largest, 'kW')}") if self._largest > _NEGLIGIBLE else None

    @property
    def _flow_words(self) -> str:
        return "Flow" if self._is_one_step else "Peak flow"

    def _peak(self, branch: Part) -> float:
        return float(np.abs(self._flows[branch]).max())
