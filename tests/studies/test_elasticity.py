import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from support import close, solve

import hubdsl
from hubdsl.cli.main import main

PLANTED = [0.01, 0.08, -0.3, 0.04, 0.02]  # lopsided, so that a band in reverse would fail


def history(steps=480, noise=0.0, repeat=1):
    random = np.random.default_rng(5)
    load, price = random.uniform(50, 150, steps), random.uniform(0.1, 0.3, steps)
    change = random.uniform(-0.4, 0.4, steps)
    share = [sum(e * change[(t + lag) % steps] for lag, e in enumerate(PLANTED, -2)) for t in range(steps)]
    data = {"load_before": load, "price_before": price}
    data |= {"load_after": load * (1 + np.array(share)), "price_after": price * (1 + change)}
    data = {name: np.tile(values, repeat) for name, values in data.items()}
    data["load_after"] *= 1 + random.uniform(-noise, noise, steps * repeat)
    return data


def write(folder, data, starts=("2025-06-01", "2025-07-01"), step="15min"):
    for when, start in zip(("before", "after"), starts, strict=True):
        scale, unit = (1, "kW") if when == "before" else (1000, "MW")
        columns = {f"load [{unit}]": data[f"load_{when}"] / scale, "price [EUR/kWh]": data[f"price_{when}"]}
        index = pd.date_range(start, periods=len(data[f"load_{when}"]), freq=step, name="time")
        pd.DataFrame(columns, index).to_csv(folder / f"{when}.csv")
    files = [str(folder / "before.csv"), str(folder / "after.csv")]
    return ["elasticity", *files, "--load", "load", "--price", "price", "--reach", "2"]


def test_a_regression_on_paper():
    # x = (0.1, 0.2, -0.2), y = (-0.03, -0.03, 0.045): e = -0.018 / 0.09, and the residuals are (-0.01, 0.01, 0.005).
    found = hubdsl.estimate_elasticity(
        load_before=[100] * 3, load_after=[97, 97, 104.5], price_before=[1] * 3, price_after=[1.1, 1.2, 0.8], reach=0
    )
    assert found.band == "band([-0.2], lag = 1 h)"
    assert found.standard_errors == close([(0.000225 / 2 / 0.09) ** 0.5])
    assert found.r_squared == close(1 - 0.000225 / 0.003825)


def test_planted_coefficients_come_back_through_noise_and_outliers():
    data = history(noise=0.02)
    data["load_after"][[40, 300]] *= [5, 0.7]  # the first hides the second in one pass
    data["load_before"][100] = 0
    found = hubdsl.estimate_elasticity(**data, reach=2)
    assert found.outliers == {"before": [40, 100, 300], "after": [40, 100, 300]}
    assert found.coefficients == pytest.approx(PLANTED, abs=0.007)
    # Noise of 0.02 / sqrt(3) over changes of 0.4 / sqrt(3), in 473 steps.
    assert found.standard_errors == pytest.approx([0.05 / 473**0.5] * 5, rel=0.15)


def test_mean_days_of_periods_of_unlike_length():
    data = history(24, 0.02, repeat=31)
    data["load_before"], data["price_before"] = data["load_before"][:720], data["price_before"][:720]
    data["load_before"][30] *= 9
    data["load_after"][500] = 0
    found = hubdsl.estimate_elasticity(**data, reach=2, daily=True)
    assert found.outliers == {"before": [30], "after": [500]}
    assert found.coefficients == pytest.approx(PLANTED, abs=0.007)
    assert found.band.endswith("wrap = true)")


@pytest.mark.parametrize(("flags", "inner"), [([], slice(2, -2)), (["--daily"], slice(None))])
def test_the_printed_line_gives_the_second_period_in_a_model(tmp_path, capsys, flags, inner):
    data = history(96)
    assert main(write(tmp_path, data) + flags) == 0
    line = capsys.readouterr().out.split("\n")[0]
    body = f"""market grid: electricity {{ buy_price = 1 EUR/kWh }}
        demand homes: electricity {{
          profile = {data["load_before"].tolist()} kW, price = {data["price_after"].tolist()} EUR/kWh
          reference_price = {data["price_before"].tolist()} EUR/kWh
          {line}
        }}"""
    assert solve(body, 24, "15 min").series["homes.served"][inner] == close(data["load_after"][inner])


def test_series_give_their_step():
    index = pd.date_range("2025-06-01", periods=480, freq="30min")
    data = {name: pd.Series(values, index) for name, values in history().items()}
    assert hubdsl.estimate_elasticity(**data, reach=2).step == timedelta(minutes=30)
    with pytest.raises(hubdsl.ModelError, match="even steps"):
        hubdsl.estimate_elasticity(**{name: series.drop(index[7]) for name, series in data.items()}, reach=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda d: {"price_after": d["price_before"]}, "same in both periods"),
        (lambda d: {"price_after": d["price_before"] * 1.1}, "only 1 independent pattern"),
        (lambda d: {"price_after": d["price_before"] * np.tile([0.8, 1.3], 240)}, "only 2 independent patterns"),
        (lambda d: {name: values[:9] for name, values in d.items()}, "5 usable steps cannot give 5"),
        (lambda d: {name: d[name][:99] for name in ("load_after", "price_after")}, "480 and 99 steps"),
        (lambda d: {"price_before": d["price_before"] * 0}, "base above 0"),
        (lambda d: {"load_after": d["load_after"] * np.nan}, "`load_after` is nan in step 0"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        hubdsl.estimate_elasticity(**history() | changes(history()), reach=2)


def test_the_command_reads_files_as_a_model_does(tmp_path, capsys):
    data = history()
    data["load_after"][50] = np.nan
    command = write(tmp_path, data)
    assert main(command) == 1
    assert "after.csv, row 52" in capsys.readouterr().err
    assert main([*command, "--read", "fill=0", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["format"], record["coefficients"], record["outliers"]["after"]) == (1, close(PLANTED), [50])
    assert main(write(tmp_path, history(), ("2025-06-01", "2025-07-01 03:00"))) == 1
    assert "different times of day" in capsys.readouterr().err
