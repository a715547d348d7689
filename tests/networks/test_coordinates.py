"""Coordinates place a node in a diagram, and do nothing else."""

import pytest

import hubdsl
from hubdsl.hub import model_of
from hubdsl.networks.coordinates import on_the_map


def grid(first="", second=""):
    return hubdsl.parse(f"""
        horizon {{ length = 1 h }}
        carrier electricity
        param x = 5 ohm
        bus a: electricity {{ nominal_voltage = 10 kV, reference = true
            {first} }}
        bus b: electricity {{ {second} }}
        line l: a <-> b {{ reactance = x }}
        market grid: a {{ buy_price = 0.2 EUR/kWh }}
        demand d: b {{ profile = 10 kW }}
    """)


def apart(hub):
    a, b = on_the_map(list(model_of(hub).graph.parts.values())).values()
    return b[0] - a[0], b[1] - a[1]


def test_they_change_no_result():
    plain, placed = grid().solve(), grid("x = -3, y = 4", "x = 0, y = 0").solve()
    assert placed.metrics == plain.metrics
    assert placed.to_dict()["series"] == plain.to_dict()["series"]


def test_lengths_may_be_in_any_unit():
    assert apart(grid("x = 500 m, y = 0 m", "x = 2 km, y = -1 km")) == (1500, -1000)


@pytest.mark.parametrize(("west", "east"), [(8, 10), (179, -179)])
def test_a_degree_of_longitude_is_half_a_degree_of_latitude_at_sixty_north(west, east):
    across, up = apart(grid(f"x = {west} deg, y = 59.5 deg", f"x = {east} °, y = 60.5 °"))
    assert across == pytest.approx(up)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ("x = 1", "", "`x` needs `y`"),
        ("x = 1 km, y = 1 km", "x = 1, y = 2", "`x` is a plain number, but `a.x` is a length"),
        ("x = 40 deg, y = 120 deg", "", "a latitude lies between"),
        ("x = 1 kW, y = 1 kW", "", "`x` needs a unit such as m"),
    ],
)
def test_what_is_no_place_is_refused(first, second, words):
    with pytest.raises(hubdsl.HubError, match=words):
        grid(first, second)
