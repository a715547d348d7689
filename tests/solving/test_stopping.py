"""A solve that is stopped gives its best schedule and a true gap. The stops are tied to events, not to a clock."""

import signal

import numpy as np
import pytest
from support import hub

import hubdsl
from hubdsl.solvers import engine
from hubdsl.solvers.highs import HighsEngine


@pytest.fixture(autouse=True)
def usual_interrupts():
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def knapsack():
    """Units that run at one size only, and a load that no set of them meets: quick to solve, slow to prove."""
    sizes = np.random.default_rng(1).uniform(1000, 2000, 60)
    units = "".join(
        f"source u{n}: heat {{ capacity = {size} kW, min_load = 100 %, running_cost = 1 EUR/kWh }}\n"
        for n, size in enumerate(sizes)
    )
    return hub(units + "sink s: heat\ndemand d: heat { profile = [30000.5, 41000.5, 52000.5] kW }", hours=3)


@pytest.mark.parametrize("status", ["interrupted", "time_limit"])
def test_a_stopped_search_gives_the_best_schedule_so_far(monkeypatch, status):
    monkeypatch.setattr(engine, "_REPORT_SECONDS", -1)
    clock, stops = [0.0], []
    monkeypatch.setattr(engine.time, "monotonic", lambda: clock[0])

    def stop_once_there_is_a_schedule(progress):
        if progress.gap is not None and not stops:
            stops.append(progress)
            if status == "interrupted":
                signal.raise_signal(signal.SIGINT)
            else:
                clock[0] = 1000.0

    result = knapsack().solve(gap=0, time_limit=100, progress=stop_once_there_is_a_schedule)
    (goal,) = result.goals
    assert result.status == status
    assert goal.bound <= 123001.5 + 1e-3 < goal.value
    assert result.gap == pytest.approx((goal.value - goal.bound) / goal.value)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_stop_before_any_schedule_is_an_error():
    with pytest.raises(hubdsl.NoSolutionError, match="time limit"):
        knapsack().solve(time_limit=1e-9)


def test_a_stop_after_the_first_relaxation_still_repairs_it(monkeypatch):
    run = HighsEngine.solve

    def run_then_interrupt(self, *arguments):
        monkeypatch.setattr(HighsEngine, "solve", run)
        answer = run(self, *arguments)
        signal.raise_signal(signal.SIGINT)
        return answer

    monkeypatch.setattr(HighsEngine, "solve", run_then_interrupt)
    result = hub(
        "market m: heat { buy_price = -1 EUR/kWh }\ndemand d: heat { profile = 10 kW }\n"
        "storage s: heat { capacity = 9 kWh, power = 10 kW, charge_efficiency = 0.5, discharge_efficiency = 0.5 }"
    ).solve()
    assert (result.status, result.metrics["cost"], result.gap) == (
        "interrupted",
        pytest.approx(-10),
        pytest.approx(0.75),
    )
