"""`hubdsl library`, and the rule that every default names its source."""

import re

import pytest
from support import ROOT

from hubdsl.cli.main import main
from hubdsl.views.library import library_items

ITEMS = library_items()
SOURCE = r"illustrative|computed|by definition|doi:10\.\d+/\S+, .+|\S+ manual, .+"


@pytest.mark.parametrize("item", ITEMS.values(), ids=ITEMS)
def test_every_default_has_its_source(item):
    names = {figure.name for figure in item.figures}
    assert names
    for figure in item.figures:
        if figure.default not in ("", "none"):
            assert re.fullmatch(SOURCE, figure.source), figure.name
            assert "money" not in figure.type
            assert (figure.source == "computed") == bool(names & set(re.findall(r"\w+", figure.default)))
        if item.kind == "device":
            assert figure.type and figure.description, figure.name


@pytest.mark.parametrize("item", ITEMS.values(), ids=ITEMS)
def test_no_figure_hides_in_a_part(item):
    """A number given straight to an attribute would be a default with no source."""
    if item.kind == "device":
        parts = [line for line in item.text.split("\n") if not line.lstrip().startswith(("param", "constraint", '"'))]
        assert not [line for line in parts if re.search(r"\w = -?[\d.]+( \S+)? *(,|}|$)", line)]


def test_the_list_and_the_manual_have_every_item(capsys):
    declared = re.findall(
        r"^(?:device|carrier) (\w+)",
        "".join(path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("library/*.hub"))),
        re.MULTILINE,
    )
    assert main(["library"]) == 0
    assert re.findall(r"^  (\w+)  +\w.*\.$", capsys.readouterr().out, re.MULTILINE) == declared
    manual = (ROOT / "docs" / "devices.md").read_text(encoding="utf-8")
    assert [name for name in declared if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("gas_boiler", "Connection: gas -> heat\n"),
        ("gas_boiler", "share = 0.9\n      heat per fuel\n      source: doi:10.3389/fenrg.2023.1251273, Table 3\n"),
        ("gas_boiler", "  converter self: gas -> efficiency heat\n}\n"),
        ("pv", "  irradiance: W/m2, required\n"),
        ("kalina_cycle", "= carnot_share * max(0, 1 - sink_temperature / source_temperature)\n"),
        ("gas", "  exergy = 1.04\n      source: illustrative\n"),
    ],
)
def test_an_item_is_shown(name, shown, capsys):
    assert main(["library", name]) == 0
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("electrolyzer", "did you mean `electrolyser`?"),
        ("boiler", "did you mean `gas_boiler` or `electric_boiler`?"),
        ("xyzzy", "`hubdsl library` lists"),
    ],
)
def test_an_unknown_name_gets_a_hint(name, hint, capsys):
    assert main(["library", name]) == 1
    assert hint in capsys.readouterr().err
