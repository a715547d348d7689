"""C, S and the dispatch factors reproduce the loads of solved steps."""

import numpy as np
import pytest
import sympy
from support import SHARED, close, hub, needs_shared

import hubdsl
from hubdsl.compiler.kind import KINDS
from hubdsl.extend import Flow, Kind, Port

SMALL_CASES = (
    "core-negative-prices",
    "core-park",
    "core-peer-dispatch",
    "core-textbook-hub",
    "plant-carbon-cap",
    "plant-quadratic-hub",
    "plant-ten-units",
    "plant-two-hubs",
)


def test_every_shape(shape, reproduces):
    result = shape.solve()
    for name in [None, *filter(None, shape.graph.hubs)]:
        reproduces(shape.coupling(name), result, range(4))
        reproduces(shape.coupling(name).with_numbers(), result, [1])


@needs_shared
@pytest.mark.parametrize("case", SMALL_CASES)
def test_shared_cases(case, reproduces):
    model = hubdsl.load(SHARED / "cases" / f"{case}.hub")
    result = model.solve()
    for name in [None, *filter(None, model.graph.hubs)]:
        reproduces(model.coupling(name), result, range(model.graph.horizon.steps))


def fixed_kind(role, connection, flows, ports):
    """A plug-in's kind with given flows. A port is (terminal, flow, sign, factor)."""

    class Fixed(Kind):
        def connect(self, part, measures):
            part.flows = {name: Flow(part.node.carrier.rate, is_signed=min(v) < 0) for name, v in flows.items()}
            part.ports = [Port(part.terminals[terminal].node, *rest) for terminal, *rest in ports]

        def formulate(self, part, model):
            return {name: np.array(values, float) for name, values in flows.items()}

    Fixed.name, Fixed.role, Fixed.connection = "custom", role, connection
    return Fixed()


SITE = """
market grid: electricity { buy_price = 1 EUR/kWh }
converter heater: electricity -> 0.5 heat
demand rooms: heat { profile = 20 kW }
"""
CUSTOM = {
    "two carriers": ("exchange", "link", {"sent": [4, 0]}, [(0, "sent", -1, 2.0), (1, "sent", 1, 3.0)]),
    "unrelated flows": ("exchange", "link", {"a": [4, 1], "b": [0, 2]}, [(0, "a", -1), (1, "b", 1)]),
    "signed": ("exchange", "link", {"sent": [4, -3]}, [(0, "sent", -1), (1, "sent", 1, 0.5)]),
    "two-way load": (
        "load",
        "node",
        {"a": [4, 0], "b": [0, 30], "c": [1, 2]},
        [(0, "a", -1), (0, "b", 1), (0, "c", -1)],
    ),
    "signed load": ("load", "node", {"net": [4, -30]}, [(0, "net", -1)]),
    "two outputs": ("supply", "link", {"sun": [4, 2]}, [(0, "sun", 1, 0.2), (1, "sun", 1, 0.6)]),
    "converter": ("conversion", "link", {"a": [4, 1], "b": [2, 3]}, [(0, "a", -1), (1, "b", 1, 0.9)]),
    "storage": ("storage", "link", {"a": [4, 0], "b": [0, 3]}, [(0, "a", -1), (1, "b", 1)]),
    "no role": ("none", "node", {"a": [4, 0]}, [(0, "a", -1)]),
}


def custom_site(name, monkeypatch):
    monkeypatch.setitem(KINDS, "custom", fixed_kind(*CUSTOM[name]))
    return hub(SITE + "custom x: electricity" + " -> heat" * (CUSTOM[name][1] == "link"), hours=2)


@pytest.mark.parametrize("name", CUSTOM)
def test_kinds_from_plug_ins(name, monkeypatch, reproduces):
    model = custom_site(name, monkeypatch)
    reproduces(model.coupling(), model.solve(), range(2))


def test_an_exchange_between_carriers_is_internal(monkeypatch):
    coupling = custom_site("two carriers", monkeypatch).coupling().with_numbers()
    heater, sent = coupling.dispatch_factors
    assert coupling.matrix == sympy.Matrix([0.5 * heater + 1.5 * sent])


def test_what_a_load_gives_back_is_an_input(monkeypatch):
    model = custom_site("signed load", monkeypatch)
    assert [entry.name for entry in model.coupling().inputs] == ["P[grid.buy]", "P[x.net.reverse]"]
    assert model.coupling().at(model.solve(), 1).inputs == close([10, 30])
