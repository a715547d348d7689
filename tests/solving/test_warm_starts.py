"""A solver that is kept from job to job gives what a fresh one gives, whatever changed in between."""

import pytest
from generator import generate
from support import close

import hubdsl
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.solvers.route import Warm

CHANGES = [{}, {"grid1.buy_price": "0.01 EUR/kWh"}, {"STORE.charge_efficiency": 0.5}, {"unit1.min_load": "10 kW"}]


@pytest.mark.parametrize("seed", range(4))
def test_warm_equals_cold(seed):
    warm = Warm()
    for other, values in [(seed, change) for change in CHANGES] + [(seed + 9, {}), (seed, {})]:
        model = generate(other, steps=6, require={"storage"}, without={"goals", "constraints", "curves", "matter"})
        store = next(name for name, part in model.parse().graph.parts.items() if part.kind.name == "storage")
        values = {target.replace("STORE", store): value for target, value in values.items()}
        job = model_of(model.parse(set=values)).job(SolveOptions(gap=1e-8))
        assert job.run(warm=warm).metrics["cost"] == close(job.run().metrics["cost"])


def test_a_small_change_takes_no_iterations(monkeypatch):
    monkeypatch.setenv("HUBDSL_ISOLATE", "0")  # to look into the engine
    text = (
        "horizon { length = 48 h }\ncarrier heat\nmarket m: heat { buy_price = daily(00:00 = 1, 12:00 = 2) EUR/kWh }\n"
    )
    hub, warm = hubdsl.parse(text + "storage s: heat { power = 3 kW }\ndemand d: heat { profile = 5 kW }"), Warm()
    model_of(hub).job(SolveOptions()).run(warm=warm)
    model_of(hub.with_values({"d.profile": "5.1 kW"})).job(SolveOptions()).run(warm=warm)
    assert warm.engine.highs.getInfo().simplex_iteration_count == 0
