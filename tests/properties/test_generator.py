"""The generator covers the language, and keeps what its callers ask for."""

from collections import defaultdict

import pytest
from generator import TAGS, generate

from hubdsl import plugins
from hubdsl.compiler.kind import KINDS
from hubdsl.interpreter.preamble import CARRIER, ECONOMICS, HORIZON, NETWORKS

EXEMPT_KINDS = {"trade": "it needs players, and a game has no one optimum for the relations to compare"}


def test_every_kind_and_attribute_appears():
    seen = defaultdict(set)
    for seed in range(2500):
        for each in generate(seed, require={"periods"} if seed == 0 else ()).declarations:
            seen["modes" if each.modes else each.kind].update(each.attributes)
    plugins.load_built_in()
    tables = {"horizon": HORIZON, "economics": ECONOMICS, "networks": NETWORKS, "carrier": CARRIER}
    tables |= {name: kind.attributes for name, kind in KINDS.items() if type(kind).__module__.startswith("hubdsl.")}
    assert len(tables) > 20 and EXEMPT_KINDS.keys() <= tables.keys() - seen.keys()
    wanted = {(name, row.name) for name, table in tables.items() if name not in EXEMPT_KINDS for row in table}
    assert sorted(f"{kind}.{attribute}" for kind, attribute in wanted if attribute not in seen[kind]) == []


@pytest.mark.parametrize("tag", TAGS)
def test_a_feature_can_be_required_or_left_out(tag):
    having = generate(1, require={tag})
    assert tag in having.tags and having.parse().graph.horizon.steps == having.steps
    assert not any(tag in generate(seed, without={tag}).tags for seed in range(10))


def test_a_seed_gives_one_text_and_the_horizon_asked_for():
    model = generate(5, days=range(10, 13), step=3)
    assert model.text == generate(5, days=range(10, 13), step=3).text != generate(6, days=range(10, 13), step=3).text
    horizon = model.parse().graph.horizon
    assert horizon.step == 3 and horizon.hours in (240, 264, 288)
