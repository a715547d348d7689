"""What the summary and the report say of networks, and how an error names a table's row."""

import pytest
from support import error, errors, hub

import hubdsl
from hubdsl.views.networks import network_rows
from hubdsl.views.report.network_view import network_items
from hubdsl.views.summary import summary

GRID = """
bus a: electricity { nominal_voltage = 10 kV, reference = true, setpoint = 1 }
bus b: electricity { nominal_voltage = 10 kV }
bus c: electricity { nominal_voltage = 10 kV }
line ab: a <-> b { reactance = 1 ohm, rating = 4 MVA }
line cb: c <-> b { reactance = 1 ohm, rating = 1 MVA }
market grid: a { buy_price = 0.1 EUR/kWh }
demand near: b { profile = [2, 0] MW }
demand far: c { profile = [0.5, 0.8] MW }
"""
GAS = """
carrier gas { heating_value = 10 kWh/m3 }
gas_node gate: gas { setpoint = 5 bar }
gas_node far: gas { min_pressure = 2 bar }
gas_pipe main: gate <-> far { weymouth = 1e-4 bar^2/kW^2 }
market supply: gate { buy_price = 0.1 EUR/kWh }
demand kiln: far { profile = [100, 300] kW }
"""


def rows(made):
    return {title: rest for title, *rest in network_rows(made.solve(), made.graph)[1:]}


def test_the_most_loaded_branch_goes_by_its_rating_and_the_dc_flow_has_no_voltages():
    assert rows(hub(GRID, 2)) == {"most loaded power branch": ["80 %", "cb", "01:00"]}


def test_pressures_and_the_largest_flow_where_no_pipe_has_a_limit():
    found = rows(hub(GAS, 2))  # 5^2 - 1e-4 * 300^2 = 4^2
    value, *place = found["lowest pressure"]
    assert (float(value.removesuffix(" bar")), place) == (pytest.approx(4, abs=0.01), ["far", "01:00"])
    assert found["highest pressure"] == ["5 bar", "gate", "00:00"]
    assert found["largest gas flow"] == ["300 kW", "main", "01:00"]


def test_a_path_names_the_stage():
    text = GRID.replace("[0.5, 0.8] MW", "by_stage(2030 = 0.5 MW, 2035 = 0.9 MW)")
    made = hub(text + "stages { years = [2030, 2035], end = 2040 }\neconomics { discount_rate = 5 % }", 2)
    assert rows(made)["most loaded power branch"] == ["90 %", "cb", "2035, 00:00"]


def test_the_summary_and_the_report_show_them():
    made = hub(GAS, 2)
    result = made.solve()
    assert "lowest pressure" in summary(result, made.graph)
    (profile,) = (
        item for item in network_items(result, made.graph) if getattr(item, "title", "") == "Pressure profile"
    )
    lines = {line.get_label(): list(line.get_ydata()) for line in profile.drawing.axes[0].lines}
    assert lines["lowest"] == pytest.approx([5, 4], abs=0.01)
    assert lines["highest"] == pytest.approx([5, 24**0.5], abs=0.01)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "units.csv").write_text("name,size [kW]\none,5\n\ntwo,-1\nthree,7\n")
    return tmp_path


@pytest.mark.parametrize(
    "body",
    [
        "source {u.name}: heat { capacity = u.size }",
        "hub {u.name} { for k in [1] { source s: heat { capacity = u.size } } }",
        "unit {u.name} { size = u.size }",
    ],
)
def test_an_error_in_a_loop_names_the_line_of_the_table(body, folder):
    device = "device unit { param size\nsource self: heat { capacity = size } }\n"
    text = error(device + f'for u in table("units.csv") {{ {body} }}', folder=folder)
    assert "for the row in line 4 of units.csv" in text


def test_a_mistake_in_every_row_is_told_once(folder):
    (only,) = errors('for u in table("units.csv") { source {u.name}: heat { capacity = u.sise } }', folder=folder)
    assert "line 2 of units.csv" in str(only) and "line 4 of units.csv, and 1 more" in str(only)


def test_a_limit_that_cannot_be_kept_names_its_row(folder):
    text = (
        'for u in table("units.csv") { constraint c_{u.name}: s.output <= u.size }\nsource s: heat { capacity = 1 kW }'
    )
    with pytest.raises(hubdsl.InfeasibleError, match=r"line 4 of units\.csv"):
        hub(text + "\ndemand d: heat { profile = 0 kW }", folder=folder).solve()
