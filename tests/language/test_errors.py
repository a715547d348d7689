"""Each mistake is named with its place, and all of them come in one go."""

import pytest
from support import error, errors

import hubdsl


def test_an_error_shows_its_place_line_and_suggestion():
    assert error("converter b: gas -> 0.9 heat { capacty = 1 kW }") == (
        "<text>:1:32: error: converter has no attribute `capacty`\n"
        "    converter b: gas -> 0.9 heat { capacty = 1 kW }\n"
        "                                   ^^^^^^^\n"
        "  hint: did you mean `capacity`?"
    )


def test_errors_of_every_stage_come_together_in_order():
    found = errors(
        "param x = 3 kW +* 2\n"
        "demand a: heat { profile = x }\n"
        "demand b: heat { profile = 80 kWh }\n"
        "storage s: heat { capacity = = 3 }\n"
        "sink c: haet { capacty = 1 kW }\n"
        "storage t: heat { charge_efficiency = 95, power = -1 kW }\n"
        "constraint k: s.level <= 1 kWh\n"
        "minimize cots"
    )
    assert [d.place.line for d in found] == [1, 3, 4, 5, 5, 6, 6, 8]


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("demand d: heat { profile = 80 }", 28, "needs a unit"),
        ("demand d: heat { profile = 80 kw }", 31, "did you mean `kW`"),
        ("demand d: heat { profile = 80 kWs }", 31, "unknown unit"),
        ("demand d: heat { profile = 80 mW }", 31, "write MW"),
        ("demand d: gas { profile = 8 m3/h }", 27, "heating_value"),
        ("demand d: heat { profile = [1, 2] kW }", 28, "2 values, but the horizon has 1 step"),
        ("demand d: heat { profile = -1 kW }", 28, "at least 0"),
        ("demand d: heat { profile = 1 kW + 1 kWh }", 28, "cannot add"),
        ("demand d: heat { profile = 1 kW / 0 }", 28, "division by zero"),
        ("demand d: heat { profile = (1 kW) kW }", 28, "already in kW"),
        ("demand d: heat { profile = lod }\nparam load = 1 kW", 28, "did you mean `load`"),
        ("demand d: heat { profile = 1 kW/n }\nparam n = 2", 30, "space on each side"),
        ("demand d: heat { profile = dayly([1]) kW }", 28, "did you mean `daily`"),
        ("demand d: heat { profile = daily([1, 2]) kW }", 28, "takes 24 values"),
        ("demand d: heat { profile = daily(06:00 = 1, 12:00 = 2, 08:00 = 3) kW }", 28, "out of order"),
        ("demand d: heat { profile = weekly(mon = 1) kW }", 28, "needs a calendar"),
        ('demand d: heat { profile = csv("absent.csv", "x") kW }', 28, "absent.csv"),
        ("demand d: heat { profile = 1,000 kW }", 30, "no thousands mark"),
        ("demand d: heat { profile = 1·5 kW }", 29, "`.` for a decimal point"),
        ("demand d: heat { profile = 10² kW }", 32, "a power with `^`"),
        ("// a remark", 1, "begins with `#`"),
        ("constraint c: 1 <= 2 <= 3", 22, "two constraints"),
        ("demand d: heat { profile = 1 kW", 16, "never closed"),
        ("demand d: heat { profile = 1 kW, profile = 2 kW }", 34, "given already"),
        ("demand d: heat", 8, "needs `profile`"),
        ("demand d { profile = 1 kW }", 8, "needs a connection"),
        ("demand d: gas -> heat { profile = 1 kW }", 11, "not connected like this"),
        ("demnad: heat { profile = 5 kW }", 1, "did you mean `demand`"),
        ("econmics { discount_rate = 5 % }", 1, "did you mean `economics`"),
        ("demnad d: heat", 1, "did you mean `demand`"),
        ("market m: gas", 8, "needs `buy_price` or `sell_price`"),
        ("market m: gas { buy_price = 1 EUR/kWh, sell_price = 1 USD/kWh }", 53, "currency is EUR"),
        ("market m: gas { buy_price = 1 $/kWh }", 31, "ISO code"),
        ("market m: gas { buy_price = 1 EUR/kWh, sell_limit = 1 kW }", 53, "needs `sell_price`"),
        ("source s: gas { capacity = 1 kW, availability = 80 }", 49, "did you mean 80 %"),
        ("source s: gas { capacity = 1 kW, must_take = 1 }", 46, "`true` or `false`"),
        ("storage s: gas { power = 1 kW, charge_limit = 1 kW }", 18, "cannot both be given"),
        ("storage s: gas { min_level = 10 % }", 30, "capacity that is not given"),
        ("storage s: gas { capacity = 5 kWh, initial_level = 6 kWh }", 52, "above `capacity`"),
        ("storage s: gas { capacity = 5 kWh, final_level = free }", 50, "needs `initial_level`"),
        ("converter c: gas -> 0 heat", 21, "must be above 0"),
        ("converter c: gas -> (2 kW) heat", 22, "plain number"),
        ("converter c: gas -> heat { rated = gaz }", 36, "did you mean `gas`"),
        ("converter c: gas -> 0.5 gas", 25, "stands twice"),
        ("param a = b\nparam b = a", 11, "in terms of itself"),
        ("param unused = 1 kW + 1 h", 16, "cannot add"),
        ("param t = 20 degC + 5 degC", 11, "difference of temperature in K"),
        ("carrier x { temperature = 70 degC - 5 degC, ambient = 5 degC }", 27, "a difference"),
        ("carrier x { temperature = 70 degC }", 13, "needs `ambient`"),
        ("sink s: gas\nsink s: heat", 6, "declared already"),
        ("minimize cost + loss", 10, "cannot add"),
        ("minimize s.input\nsink s: gas", 10, "total(...)"),
        ('horizon { length = 1 h, start = "1.2.2025" }', 33, "no date"),
        ('horizon { length = 1 h, start = "2025-01-01", timezone = "Europe/Berln" }', 58, "Europe/Berlin"),
        ('horizon { length = 1 h, start = "2024-03-31 02:30", timezone = "Europe/Berlin" }', 33, "skips"),
    ],
)
def test_mistake(text, column, words):
    message = error(text)
    assert f":{column}: error: " in message.partition("\n")[0]
    assert words in message


def test_a_model_needs_a_horizon():
    with pytest.raises(hubdsl.ModelError, match="<text>:1:1: error: the model has no horizon"):
        hubdsl.parse("carrier heat\ndemand d: heat { profile = [1, 2] kW }")


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("lod", "1 kW", "did you mean `load`"),
        ("d.profil", "1 kW", "did you mean `profile`"),
        ("e.profile", "1 kW", "no such param or part"),
        ("d.profile", "1 kWh", "<set d.profile>:1:1"),
        ("load", "1 kW +", "<set load>:1:7"),
    ],
)
def test_a_wrong_override_is_refused(name, value, words):
    assert words in error("param load = 1 kW\ndemand d: heat { profile = load }", set={name: value})


def test_a_syntax_error_in_a_long_file_hides_no_other_declaration():
    lines = [f"param p{number} = {number}" for number in range(1000)]
    lines[500] = "param p500 = = 1"
    assert error("\n".join([*lines, "param x = p499 + p501"])).startswith("<text>:501:14: error: unexpected `=`")
