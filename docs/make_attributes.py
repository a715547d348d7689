"""Write attributes.md from the kinds' own tables. A test holds the page to this script."""

from pathlib import Path

from hubdsl.compiler.kind import KINDS
from hubdsl.extend import Attribute
from hubdsl.interpreter.preamble import CARRIER, ECONOMICS, HORIZON, NETWORKS
from hubdsl.interpreter.stages import STAGES
from hubdsl.interpreter.uncertainty import CORRELATION, UNCERTAINTY

INTRODUCTION = """# Attributes

<!-- Written by make_attributes.py; change the tables in the code. -->

Units are shown for a carrier of energy; any unit of the same dimension will do. For a carrier of matter, its own
unit stands in for kWh. `money` is the model's currency. A limit that is not given is unlimited, and a cost 0.
"""
TITLES = {"modes": "converter with modes"}
TAKES = {"series": "value or series", "scalar": "one value", "formula": "expression", "total": "expression of totals"}
TAKES |= {"node": "a node's name", "part": "a part's name", "parts": "a part's name, or a list of them"}


def takes(attribute: Attribute) -> str:
    forms = [TAKES.get(attribute.takes, "`true` or `false`" if attribute.takes == "flag" else "")]
    if attribute.takes in ("series", "scalar") and str(attribute.range):
        forms[0] += f", {attribute.range}"
    forms += [f"share of {attribute.share_of}"] * bool(attribute.share_of) + ["`optimal(...)`"] * attribute.sizable
    return "; ".join(filter(None, forms + [f"`{word}`" for word in attribute.words]))


def row(attribute: Attribute) -> str:
    notes = [attribute.description[0].upper() + attribute.description[1:]]
    notes += ["Required"] * attribute.required
    if attribute.default is not None:
        notes.append(f"Default: {str(attribute.default).lower().removesuffix('.0')}")
    for lead, names in (("Needs", attribute.needs), ("Not with", attribute.excludes)):
        notes += [f"{lead} {', '.join(f'`{name}`' for name in names)}"] * bool(names)
    return f"| `{attribute.name}` | {attribute.unit} | {takes(attribute)} | {'. '.join(notes)}. |"


def page() -> str:
    tables = {"horizon": HORIZON, "economics": ECONOMICS, "networks": NETWORKS, "carrier": CARRIER}
    tables |= {"uncertainty": UNCERTAINTY, "correlation": CORRELATION, "stages": STAGES}
    tables |= {TITLES.get(name, name): tuple(KINDS[name].table.values()) for name in sorted(KINDS)}
    lines = [INTRODUCTION]
    for title, attributes in tables.items():
        lines += [
            f"## {title}\n",
            "| Attribute | Unit | Takes | Meaning |\n|---|---|---|---|",
            *map(row, attributes),
            "",
        ]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("attributes.md").write_text(page(), encoding="utf-8")
