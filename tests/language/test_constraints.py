import pytest
from support import close, error, solve

# Every kWh of u earns its price, so only the constraint holds it back.
SELLER = """
horizon { start = "2025-01-30", length = 3 d, step = 12 h }
carrier gas { heating_value = 12 kWh/m3 }
source u: gas { capacity = 10 kW, carbon = 1 kg/kWh }
market m: gas { sell_price = [1, 2, 3, 4, 5, 6] EUR/kWh }
"""


@pytest.mark.parametrize(
    ("relation", "output"),
    [
        ("u.output <= [1, 2, 3, 4, 5, 99] kW", [1, 2, 3, 4, 5, 10]),
        ("2 * u.output == u.capacity", [5] * 6),
        ("total(u.output) <= 180 kWh", [0, 0, 0, 0, 5, 10]),
        ("15 m3 >= total(u.output)", [0, 0, 0, 0, 5, 10]),
        ("carbon <= 0.18 t", [0, 0, 0, 0, 5, 10]),
        ("mean(u.output) <= 1 kW", [0, 0, 0, 0, 0, 6]),
        ("total(u.output, per = day) <= 60 kWh", [0, 5, 0, 5, 0, 5]),
        ("total(u.output, per = day) <= [12, 24, 36] kWh", [0, 1, 0, 2, 0, 3]),
        ("total(u.output, per = month) <= 60 kWh", [0, 0, 0, 5, 0, 5]),
        ("u.output <= previous(u.output) - 2 kW", [10, 8, 6, 4, 2, 0]),
        ("abs(u.output - 3 kW) <= 1 kW", [4] * 6),
        ("u.output^2 <= (4 kW)^2", [4] * 6),
        ("max(u.output, 5 kW) - u.output >= 2 kW", [3] * 6),
    ],
)
def test_constraint(relation, output):
    assert list(solve(f"{SELLER}constraint c: {relation}").series["u.output"]) == close(output, 1e-5)


def test_starts_can_be_counted():
    text = (
        "source u: gas { capacity = 1 kW, min_load = 1 kW }\nmarket m: gas { sell_price = [1, -9, 3, -9, 2] EUR/kWh }\n"
        "constraint c: count(u.start) <= 2"
    )
    assert list(solve(text, 2.5, "30 min").series["u.on"]) == [0, 0, 1, 0, 1]


def test_a_metric_wins_over_a_param_of_its_name():
    assert solve(SELLER + "param carbon = 1 kg/kWh\nconstraint c: carbon <= 12 kg").metrics["carbon"] == close(12)


@pytest.mark.parametrize(
    ("relation", "words"),
    [
        ("u.output <= 5 kWh", "cannot compare"),
        ("u.output < 5 kW", "cannot be strict"),
        ("u.output", "compares two sides"),
        ("u.outpt <= 5 kW", "did you mean `output`"),
        ("v.output <= 5 kW", "did you mean `u.output`"),
        ("u.on <= 1", "not an on/off unit"),
        ("total(u.output, per = day) <= u.output * 1 h", "mixes"),
        ("total(u.output, per = day) <= [1, 2] kWh", "3 days"),
        ("total(u.output, per = dya) <= 1 kWh", "did you mean `day`"),
        ("1 kW / u.output <= 1", "cannot divide"),
        ("exergy <= 1 kWh", "no exergy factor"),
        ("2 kW <= 1 kW", "is false"),
    ],
)
def test_a_wrong_constraint(relation, words):
    message = error(f"{SELLER}constraint c: {relation}")
    assert message.startswith("<text>:6:") and words in message
