"""The benchmark's models state the same hospital. Nothing here is timed, and no peer is needed."""

import importlib
from dataclasses import replace
from pathlib import Path

import pytest

import hubdsl

pytest.importorskip("psutil")

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    hospital, in_arrays, inside, measure, rows, studies = map(
        importlib.import_module, ["hospital", "in_arrays", "inside", "measure", "rows", "studies"]
    )


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    hospital.write_data(folder / "data.csv")
    return rows.Bench(folder, hours=48, cap=10, repeats=1, peers=None)


@pytest.mark.parametrize("sizing", [False, True])
def test_our_model_and_the_bare_arrays_agree(bench, sizing):
    result = hubdsl.load(bench.model(48, sizing=sizing, never_both=False)).solve(gap=1e-8)
    assert result.metrics["cost"] == pytest.approx(in_arrays.optimum(bench.folder / "data.csv", 48, sizing), rel=1e-7)


def test_the_cost_is_read_from_the_printed_summary(bench):
    model, cost = bench.model(48, never_both=False), bench.other("arrays", 48).cost
    assert rows.solve(model).cost == round(cost)
    assert rows.exactly(model).cost == pytest.approx(cost, rel=1e-6)


def test_the_on_off_chp_keeps_its_least_load(bench):
    result = hubdsl.load(bench.model(48, on_off=True)).solve(gap=0.005)
    running = [power for power in result.series["chp.electricity"] if power > 1e-3]
    assert running and min(running) >= 500 - 1e-3


def test_optima_that_differ_fail_the_row():
    with pytest.raises(measure.Failure, match="differ"):
        rows.agreement(measure.Run(1, 1, cost=100), [measure.Run(1, 1, cost=100.02)], "a peer", 1e-4)


@pytest.mark.parametrize(
    ("seconds", "capped", "verdict"),
    [(5, False, "met"), (5, True, "met"), (3, False, "missed"), (3, True, "undecided")],
)
def test_a_capped_run_is_only_a_bound(seconds, capped, verdict):
    comparison = measure.Comparison("work", "a peer", [measure.Run(1, 1)], [measure.Run(seconds, 1, capped)], 0.25)
    assert comparison.figures()[0]["verdict"] == verdict
    assert ("more than" in str(comparison)) == capped


@pytest.mark.parametrize(("seconds", "verdict"), [(2, "undecided"), (4, "missed")])
def test_a_stopped_study_never_meets_its_target(seconds, verdict):
    comparison = measure.Comparison("work", "U", [measure.Run(seconds, 1, capped=True)], [measure.Run(1, 1)], 3)
    assert comparison.figures()[0]["verdict"] == verdict
    assert f"= more than {seconds}.000 x" in str(comparison)


@pytest.mark.parametrize(
    ("needs", "seconds", "words"),
    [
        ({"simplex": 3, "HiPO": 8}, 3, "simplex won: simplex 3.00 s, HiPO more than 3.00 s"),
        ({"simplex": 50, "HiPO": 8}, 8, "HiPO won: simplex more than 10.00 s, HiPO 8.00 s"),
        ({"simplex": 50, "HiPO": 40}, 10, "neither method finished"),
    ],
)
def test_a_rival_counts_with_its_faster_method(bench, monkeypatch, needs, seconds, words):
    def run(tool, hours, flag, method, limit):
        return measure.Run(min(needs[method], limit), 1, capped=needs[method] > limit)

    monkeypatch.setattr(bench, "other", run)
    rival = rows.Rival(bench, "pypsa", 48)
    rival.run(10)
    rival.run(10)
    assert [run.seconds for run in rival.runs] == [seconds, seconds]
    assert words in rival.race("PyPSA")


def test_every_invented_study_solves(tmp_path):
    plan = studies.read_plan(studies.write_invented(tmp_path / "models"))
    for model in {study.model for study in plan.values()}:
        assert hubdsl.load(model, set={"length": "12 h"}).solve(gap=0.01).status == "optimal"
    assert "min_load" in plan["sizing-on-off"].model.read_text()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "shop.hub").write_text(
        """
        param length = 8760 h
        param load = 1 kW
        horizon { length = length }
        carrier power
        market grid: power { buy_price = 2 EUR/kWh }
        demand shop: power { profile = load }
        """
    )
    return tmp_path


@pytest.fixture
def in_units(bench):
    """With a U so long that no run is stopped."""
    slow = replace(bench)
    slow.unit = measure.Run(100, 1)
    return slow


def test_a_plan_gives_a_study_its_values_and_its_optimum(folder, in_units):
    (folder / "studies.toml").write_text('[shop]\nset = ["load=5 kW"]\nhours = 3\ntarget = 2\noptimum = 30')
    study = studies.read_plan(folder)["shop"]
    comparison, note = studies.timed(study, in_units)
    assert (comparison.time_target, comparison.ours[0].cost) == (2, 3 * 5 * 2)
    assert "agree" in note
    with pytest.raises(measure.Failure, match="differ"):
        list(studies.timed(replace(study, optimum=31), in_units))


def test_a_time_limit_must_end_with_a_schedule(folder, in_units):
    study = studies.read_plan(folder)["shop"]
    assert "Optimal" in next(studies.early(study, in_units))
    with pytest.raises(measure.Failure, match="status 3"):
        next(studies.early(replace(study, set=["grid.buy_limit=0.5 kW"]), in_units))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[shop]\ngaps = 1", "`shop` has no key `gaps`"),
        ('[shop]\nset = "load=5 kW"', "needs a list for `set`"),
        ("[mill]", "has no model"),
        ("gap = 1", "must be a table"),
        ("[shop", "studies.toml: "),
    ],
)
def test_a_bad_plan_is_refused(folder, text, words):
    (folder / "studies.toml").write_text(text)
    with pytest.raises(measure.Failure, match=words):
        studies.read_plan(folder)


def test_solves_side_by_side_are_taken_out_once():
    assert inside.covered([(0, 3), (1, 2), (2, 4), (6, 7)]) == 5
