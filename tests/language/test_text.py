"""A model reads the same however it was saved or typed, or the character at fault is named."""

import pytest
from support import close, error, model

import hubdsl

TEXT = model(
    "# Größe\ncarrier gas { heating_value = 10 kWh/m3 }\ncarrier heat { temperature = 70 degC, ambient = -5 degC }\n"
    'param name = "a, b"\nmarket g: gas { buy_price = (3 - 1) * 1 EUR/m3 }\n'
    "converter b: gas -> 0.5 heat\ndemand d: heat { profile = [10] kW }\nconstraint c: b.heat <= 20 kW"
)


def assert_same(tmp_path, raw):
    (tmp_path / "m.hub").write_bytes(raw)
    hub = hubdsl.load(tmp_path / "m.hub")
    assert (hub.solve().metrics["cost"], hub.graph.carriers["heat"].exergy) == close((4, 75 / 343.15))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    assert_same(tmp_path, TEXT.replace("\n", line_end).encode(encoding))


@pytest.mark.parametrize(
    "changes",
    [
        {" ": "\t"},
        {" ": "\u00a0"},
        {" ": "\u3000"},
        {"degC": "°C", "m3": "m³", "EUR": "€"},
        {" degC": "℃"},
        {"\n": "\u2028"},
        {"\n": "\x85"},
        {"[10]": "[1·10^1]", " * ": " · "},
        {" * 1": "  # euros\n\n  # for each\n * 1", "= [10] kW": "= [4] kW\n\n  # the annex\n  + 6 kW"},
        {"-": "−", "*": "×"},
        {"->": "→", "<=": "≤", '"a, b"': "“a, b”"},
        {plain: chr(ord(plain) + 0xFEE0) for plain in ":,(){}[]=#.0123456789"},
    ],
)
def test_typographic_characters(tmp_path, changes):
    text = TEXT
    for plain, fancy in changes.items():
        text = text.replace(plain, fancy)
    assert_same(tmp_path, text.encode())


@pytest.mark.parametrize(
    ("character", "name"), [("—", "U+2014 EM DASH"), ("。", "U+3002 IDEOGRAPHIC FULL STOP"), ("\0", "U+0000")]
)
def test_any_other_character_is_named(character, name):
    message = error(f"param x = 3 {character} 1")
    assert message.startswith("<text>:1:13: error") and name in message


def test_a_comment_ends_at_any_line_end():
    assert error("# a\u2028# b\u2029# c\x85# d\r\r\n# e\r\rparam x = ?").startswith("<text>:7:11: error")


def test_a_legacy_byte_outside_a_comment_is_not_guessed(tmp_path):
    (tmp_path / "m.hub").write_bytes("\nparam t = 5 °C".encode("cp1252"))
    with pytest.raises(hubdsl.ModelError, match=r"m.hub:2:13: error: this character is not valid UTF-8"):
        hubdsl.load(tmp_path / "m.hub")


@pytest.mark.parametrize(
    "text",
    ["„" * 200_000, "‚" * 200_000, "\r" * 900_000 + "?", 'sink k: heat { a = "' + "= a 1" * 150_000 + '" b }'],
    ids=["double quotes", "single quotes", "line ends", "equals signs"],
)
def test_a_long_run_of_one_character_is_refused_in_one_pass(text):
    assert "error: unexpected" in error(text)
