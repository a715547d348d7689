from functools import cache

import pytest
from generator import generate
from support import ROOT

import hubdsl

EXAMPLES = ("campus_week", "community", "first_hub", "linked_hubs", "park_exergy")
SEEDS = {1: (), 2: (), 3: (), 101: ("exergy",), 127: ("exergy", "networks")}


@cache
def _solved(case):
    site = (
        generate(case, steps=6, require=SEEDS[case]).parse()
        if case in SEEDS
        else hubdsl.load(ROOT / "examples" / case / "model.hub")
    )
    result = site.solve(gap=0.05)
    return (list(result.stages.values())[-1].result, site.graph.stages[-1]) if result.stages else (result, site.graph)


@pytest.fixture(params=[*EXAMPLES, *SEEDS])
def solved(request):
    """A result and its graph."""
    return _solved(request.param)
