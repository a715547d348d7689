import math

import numpy as np
import pytest
from support import ROOT, close, error, hub

import hubdsl
from hubdsl.hub import model_of
from hubdsl.studies.scenarios.reduction import fast_forward, sim_corrloss
from hubdsl.studies.scenarios.sampling import draw

SITE = "market grid: electricity { buy_price = 1 EUR/kWh }\ndemand site: electricity { profile = load }\n"
LOAD = "param load = normal(mean = 100 kW, deviation = 10 %)\n"


def drawn(body, hours=1, step="1 h"):
    return draw(hub(body, hours, step), 40_000).values


@pytest.mark.parametrize(
    ("call", "mean", "deviation", "share_below_mean"),
    [
        ("normal(mean = 200 kW, deviation = 5 %)", 200, 10, 0.5),
        ("normal(mean = 0.2 MW, deviation = 7 kW)", 200, 7, 0.5),
        # Half of it lies on the bound.
        ("normal(mean = 0, deviation = 1, min = 0)", (2 * math.pi) ** -0.5, (0.5 - 0.5 / math.pi) ** 0.5, 0.655),
        # Beta(1, 3) has the distribution function 1 - (1 - x)^3.
        ("beta(mean = 0.25, deviation = sqrt(3 / 80))", 0.25, (3 / 80) ** 0.5, 1 - 0.75**3),
        ("beta(mean = 2 kW, deviation = sqrt(0.6), max = 8 kW)", 2, 8 * (3 / 80) ** 0.5, 1 - 0.75**3),
        # Rayleigh's distribution.
        ("weibull(scale = 8, shape = 2)", 4 * math.pi**0.5, 8 * (1 - math.pi / 4) ** 0.5, 1 - math.exp(-math.pi / 4)),
        ("weibull(mean = 3, shape = 1)", 3, 3, 1 - 1 / math.e),
    ],
)
def test_samples_have_the_known_moments(call, mean, deviation, share_below_mean):
    values = drawn(f"param x = {call}")["x"]
    assert values.mean() == pytest.approx(mean, abs=0.02 * deviation)
    assert values.std() == pytest.approx(deviation, rel=0.025)
    assert (values < mean).mean() == pytest.approx(share_below_mean, abs=0.01)
    assert model_of(hub(f"param x = {call}")).uncertainty.series["x"].mean.magnitude == close([mean])


@pytest.mark.parametrize(("step", "apart"), [("1 h", 3), ("15 min", 12)])
def test_memory_is_in_real_time_and_correlation_holds_in_each_step(step, apart):
    values = drawn(
        "param a = normal(mean = 0, deviation = 1, memory = 3 h)\n"
        "param b = normal(mean = 5, deviation = 2, memory = 1 h)\n"
        "param c = normal(mean = 0, deviation = 1)\ncorrelation ab: a <-> b { value = -0.6 }",
        4,
        step,
    )
    a, b, c = (values[name] for name in "abc")
    pairs = [
        (a[:, 0], a[:, apart]),
        (b[:, 0], b[:, apart]),
        (c[:, 0], c[:, 1]),
        (a[:, 0], b[:, 0]),
        (a[:, -1], b[:, -1]),
    ]
    found = [np.corrcoef(*pair)[0, 1] for pair in pairs]
    assert found == pytest.approx([math.exp(-1), math.exp(-3), 0, -0.6, -0.6], abs=0.02)
    assert b[:, -1].std() == pytest.approx(2, rel=0.02)


def test_uniform_series_have_the_rank_correlation_of_a_gaussian_copula():
    uniform = "beta(mean = 0.5, deviation = sqrt(1 / 12))"
    values = drawn(f"param a = {uniform}\nparam b = {uniform}\ncorrelation ab: a <-> b {{ value = 0.6 }}")
    assert np.corrcoef(values["a"].T, values["b"].T)[0, 1] == pytest.approx(6 / math.pi * math.asin(0.3), abs=0.01)


def test_the_seed_decides_and_the_order_of_declarations_does_not():
    other = "param other = weibull(scale = 1, shape = 2)\n"
    first, swapped = (drawn(text)["load"] for text in (LOAD + other, other + LOAD))
    assert np.array_equal(first, swapped)
    assert not np.array_equal(first, drawn(LOAD + other + "uncertainty { seed = 2 }")["load"])


def test_a_plain_solve_uses_the_means_and_says_so():
    result = hub(LOAD + SITE, 2).solve()
    assert result.metrics["cost"] == close(200)
    assert ["means of what is uncertain: `load`" in str(warning) for warning in result.warnings] == [True]


def test_a_load_never_goes_negative_in_silence():
    model = hub("param load = normal(mean = 10 kW, deviation = 8 kW)\nuncertainty { samples = 50, keep = 50 }\n" + SITE)
    assert "`load` falls below 0" in str(hubdsl.scenarios(model).warnings[0])
    with pytest.raises(hubdsl.ModelError, match=r"(?s)must be at least 0.*in scenario \d"):
        hubdsl.stochastic(model)


def test_scenarios_from_a_file(tmp_path):
    (tmp_path / "loads.csv").write_text("time,low,high\n2025-01-01 00:00,1,3\n2025-01-01 01:00,2,6\n")
    text = 'horizon { length = 2 h, start = "2025-01-01" }\n' + SITE
    text += 'param load = scenarios("loads.csv", probabilities = [25, 75] %) MW'
    model = hub(text, folder=tmp_path)
    study = hubdsl.scenarios(model)
    assert (study.series["load"].tolist(), study.units) == ([[1, 2], [3, 6]], {"load": "MW"})
    assert study.probabilities == close([0.25, 0.75])
    assert model.solve().metrics["cost"] == close(7500)
    assert "add up to 100 %" in error(text.replace("75]", "70]"), folder=tmp_path)
    mixed = draw(hub(text + "\nparam x = normal(mean = 0, deviation = 1)", folder=tmp_path), 10_000)
    assert (mixed.values["load"][:, 0] == 3000).mean() == pytest.approx(0.75, abs=0.02)


FLAT = "".join(f"param x{n} = normal(mean = 0, deviation = 1, memory = {9 * n - 9} h)\n" for n in (1, 2, 3))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("param x = beta(mean = 0.01, deviation = 0.2)", "needs a deviation below 0.0995"),
        ("param x = beta(mean = 2 kW, deviation = 1 kW)", "unless it has a `max`"),
        ("param x = normal(mean = 2 kW, deviation = 1 kWh)", "`deviation` must be in kW"),
        ("param x = normal(mean = 2, deviation = 5 %) kW", "unit from its arguments"),
        ("param x = normal(mean = 2 degC, deviation = 5 %)", "written in K"),
        ("param x = normal(mean = 2, deviation = 1, memory = 3)", "`memory` is a duration"),
        ("param x = normal(mean = 2, deviation = 1, min = 3)", "beyond `min`"),
        ("param x = weibull(shape = 2)", "either `scale` or `mean`"),
        ("param x = weibull(shape = 2, mean = 1) + weibull(shape = 2, mean = 1)", "two uncertain series"),
        ("demand d: heat { profile = normal(mean = 2 kW, deviation = 5 %) }", "needs a name"),
        (LOAD + "correlation c: load <-> lood { value = 0.1 }", "unknown param `lood`"),
        (LOAD + "correlation c: load { value = 0.1 }", "joins two params"),
        (FLAT + "correlation c: x1 <-> x3 { value = 0.9 }", "memories differ"),
        (FLAT + "correlation c: x1 <-> x2 { value = 0.9 }\ncorrelation d: x1 <-> x3 { value = 0.9 }", "all hold"),
        (LOAD + SITE + "uncertainty { ahead = [grid.by] }", "grid.buy"),
        (LOAD + "uncertainty { keep = 0 }", "at least 1"),
    ],
)
def test_bad_input_is_named(body, message):
    assert message in error(body)


def test_a_correlation_with_what_was_set_to_be_certain_is_only_a_warning():
    model = hub(FLAT + "correlation c: x2 <-> x3 { value = 0.5 }", set={"x2": 1})
    assert "no effect: `x2`" in str(model.warnings[-1])


def test_a_distribution_cannot_rest_on_another():
    with pytest.raises(hubdsl.ModelError, match="`x` depends on something uncertain"):
        hubdsl.scenarios(hub(LOAD + "param x = normal(mean = load, deviation = 1 kW)\nuncertainty { samples = 5 }"))


def test_fast_forward_takes_the_median_and_then_the_greatest_gain():
    # From 2, the distances are 2, 1, 0, 8, 9. Adding 11 saves 7 * 0.1 + 9 * 0.3, and adding 10 only 8 * 0.4.
    kept, odds = fast_forward(np.array([[0.0], [1], [2], [10], [11]]), np.array([0.2, 0.2, 0.2, 0.1, 0.3]), 2)
    assert (kept.tolist(), odds) == ([2, 4], close([0.6, 0.4]))


def test_sim_corrloss_merges_the_less_likely_of_the_most_similar_pair():
    # p_i p_j / (p_i + p_j) * distance is 0.222 for the first two points, and 0.16 for the last two.
    kept, odds = sim_corrloss(np.array([[0.0], [1], [3]]), np.array([0.5, 0.4, 0.1]), 2, 0.5)
    assert (kept.tolist(), odds) == ([0, 1], close([0.5, 0.5]))


def test_weighing_the_loss_of_correlation_keeps_correlations():
    covariance = [[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]]
    samples = np.random.default_rng(1).multivariate_normal([0, 0, 0], covariance, (8, 150))

    def loss(points, weight):
        kept, odds = sim_corrloss(points, np.full(150, 1 / 150), 15, weight)
        found = np.cov(points[kept].T, aweights=odds)
        return np.abs(found / np.sqrt(np.outer(*[np.diag(found)] * 2)) - np.corrcoef(points.T)).max()

    assert sum(loss(points, 1) for points in samples) < sum(loss(points, 0) for points in samples) / 2


@pytest.mark.parametrize("method", ["sim_corrloss", "fast_forward"])
def test_the_example_is_reduced_and_its_errors_are_true(method):
    model = hubdsl.load(ROOT / "examples/uncertain_site/model.hub", set={"uncertainty.reduction": method})
    study, every = hubdsl.scenarios(model), draw(model, 1000).values["load"]
    assert (study.samples, len(study.numbers), study.probabilities.sum()) == (1000, 30, close(1))
    assert study.series["load"] == close(every[np.array(study.numbers) - 1])
    missed = np.average(study.series["load"], axis=0, weights=study.probabilities) - every.mean(axis=0)
    assert study.errors["load"]["mean"] == close(np.linalg.norm(missed) / np.linalg.norm(every.mean(axis=0)))
    assert study.correlations[0]["between"] == ["load", "sun"]
    assert study.correlations[0]["in_step"]["all"] == pytest.approx(0.3, abs=0.05)
