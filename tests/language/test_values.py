"""Units, expressions and series, seen through the values that reach a part."""

import pytest
from support import close, error, hub


def profile(expression, hours=1, step="1 h", before=""):
    return hub(f"{before}\ndemand d: gas {{ profile = {expression} }}", hours, step).graph.parts["d"]["profile"]


@pytest.mark.parametrize(
    ("expression", "kilowatts"),
    [
        ("1.5 MW", 1500),
        ("3.6 GJ/h", 1000),
        ("2 MWh / 30 min", 4000),
        ("8760 kWh/a", 1),
        ("8760 kWh/year", 1),
        ("50 % * 8 kW", 4),
        ("(2 + 3 * 4) kW", 14),
        ("(2 ^ 3 ^ 2) W", 0.512),
        ("(-2 ^ 2 + 5) kW", 1),
        ("(8 / 4 / 2 - 3 - -4) kW", 2),
        ("(2 kW)^2 / 1 kW", 4),
        ("1 t/h * 2 kWh/kg", 2000),
        ("0.5 W/(m^2*K) * 200 m2 * (20 degC - -10 degC)", 3),
        ("max(1 kW, 2 kW, 500 W) + min(1 kW, 0) + abs(-1 kW)", 3),
        ("(sqrt(16) + exp(log(2))) kW", 6),
        ("1 kW if 2 m > 150 cm else 2 kW", 1),
        ("sum(n * 1 kW for n in range(1, 4))", 10),
        ("interpolate(15 degC, [(10 degC, 1 kW), (20 degC, 3 kW)])", 2),
        ("1 kW +\n 2 kW\n + 3 kW", 6),
    ],
)
def test_expression(expression, kilowatts):
    assert profile(expression) == close(kilowatts, 1e-12)


@pytest.mark.parametrize("unit", ["m3/h", "m^3/h", "m³/h"])
def test_a_heating_value_turns_volume_into_energy(unit):
    assert profile(f"2 {unit} + 1 kW", before="carrier gas { heating_value = 36 MJ/m3 }") == close(21)


def test_prices_and_emissions_by_mass_convert_too():
    text = "carrier gas { heating_value = 40 kWh/kg }\nmarket m: gas { buy_price = 8 EUR/kg, carbon = 10 kg/kg }"
    market = hub(text).graph.parts["m"]
    assert (market["buy_price"], market["carbon"]) == close((0.2, 0.25))


@pytest.mark.parametrize("carbon", ["10", "10 %", "4 kWh/kg"])
def test_a_heating_value_makes_no_sense_of_a_missing_or_upturned_unit(carbon):
    text = f"carrier gas {{ heating_value = 40 kWh/kg }}\nmarket m: gas {{ buy_price = 8 EUR/kg, carbon = {carbon} }}"
    assert "`carbon` needs a unit" in error(text)


def test_params_may_come_in_any_order_and_script():
    assert profile("负荷 * हिस्सा", before="param 负荷 = base + 1 kW\nparam हिस्सा = 50 %\nparam base = 3 kW") == 2


def test_daily_values_hold_until_the_next_and_wrap_around():
    assert list(profile("daily(06:00 = 2, 18:00 = 1) kW", 36, "6 h")) == [1, 2, 2, 1, 1, 2]


def test_daily_values_are_averaged_over_a_step_and_held_within_an_hour():
    assert list(profile("daily(00:00 = 4, 00:15 = 8) kW", 2)) == close([7, 8])
    assert list(profile(f"daily({list(range(24))}) kW", 2, "30 min")) == [0, 0, 1, 1]
    assert list(profile(f"daily({list(range(24))}) kW", 4, "2 h")) == close([0.5, 2.5])


def test_daily_follows_the_local_clock_through_a_change():
    spring = 'horizon { start = "2024-03-31 00:00", length = 4 h, timezone = "Europe/Berlin" }'
    assert list(profile(f"daily({list(range(24))}) kW", before=spring)) == [0, 1, 3, 4]


def test_weekdays_and_seasons_nest():
    # 30 May 2025 is a Friday.
    horizon = 'horizon { start = "2025-05-30", length = 4 d, step = 12 h }'
    tariff = "yearly(jun = 10, oct = 0) kW + weekly(mon = daily(00:00 = 1, 12:00 = 2), sat = 5) kW"
    assert list(profile(tariff, before=horizon)) == close([1, 2, 5, 5, 15, 15, 11, 12])


def test_a_length_that_is_no_whole_number_of_steps_is_rounded_up_aloud():
    made = hub("", hours=2.5)
    assert made.graph.horizon.steps == 3
    assert "rounded up to 3 h" in str(made.warnings[0])


def test_an_attribute_can_use_that_of_another_part():
    assert profile("0.5 * s.capacity", before="source s: gas { capacity = 1 MW }") == 500


@pytest.fixture
def read(tmp_path):
    def read(content, expression, hours=2):
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        text = f"demand d: gas {{ profile = {expression} }}"
        return list(hub(text, hours, folder=tmp_path).graph.parts["d"]["profile"])

    return read


def test_a_column_is_found_by_its_start_and_a_longer_file_is_fine(read):
    assert read("heat_load,other\n1,9\n2,9\n3,9\n", 'csv("data.csv", "heat") MW') == [1000, 2000]


def test_the_headers_unit_is_used(read):
    assert read("load [MW]\n1\n2\n", 'csv("data.csv", "load")') == [1000, 2000]


def test_energy_per_row_becomes_power(read):
    rows = "".join(f"2025-01-01 0{n // 2}:{n % 2 * 30:02},{n + 1}\n" for n in range(4))
    assert read("time,load [kWh]\n" + rows, 'csv("data.csv", "load")') == close([3, 7])
    assert read("time,load\n" + rows, 'csv("data.csv", "load") kW') == close([1.5, 3.5])


def test_a_unit_that_disagrees_with_the_header_is_refused(tmp_path):
    (tmp_path / "data.csv").write_text("load [MW]\n1\n")
    message = error('demand d: gas { profile = csv("data.csv", "load") kW }', folder=tmp_path)
    assert "in MW, but the model says kW" in message
