"""Write attributes.md from the kinds' own tables. A test holds the page to this script."""

import math
import textwrap
from collections.abc import Iterable
from pathlib import Path

from hubdsl.compiler.kind import KINDS
from hubdsl.compiler.ledger import ESCALATION
from hubdsl.components.groups import commitment, curves, investment, ramps, reactive
from hubdsl.extend import Attribute
from hubdsl.interpreter.preamble import CARRIER, ECONOMICS, HORIZON, NETWORKS
from hubdsl.interpreter.stages import STAGES
from hubdsl.interpreter.uncertainty import CORRELATION, UNCERTAINTY

INTRODUCTION = """# Attributes

<!-- Written by make_attributes.py; change the tables in the code. -->

Every parameter that you can give a component, with its unit, range and default. Those that several kinds of component
have alike, such as investment costs and unit commitment, stand once under [Shared attributes](#shared-attributes).

Under *Takes*, a *number* is one value, and a *series* is one value or a [time series](language.md#time-series). A
*share* may be given in place of the unit, as `30 %`. With `optimal(...)`, the solve chooses the size. A limit that is
not given is unlimited, and a cost 0.

Units are shown for a carrier of energy; any unit of the same dimension will do. For a carrier of matter, its own unit
replaces kWh. `money` is the model's currency, and `a` is a year.
"""
SETTINGS = {"horizon": HORIZON, "economics": ECONOMICS, "networks": NETWORKS, "carrier": CARRIER}
SETTINGS |= {"uncertainty": UNCERTAINTY, "correlation": CORRELATION, "stages": STAGES}
SHARED = {
    "Investment": (*investment.attributes("capacity", "", "kW"), investment.LIFETIME),
    "Unit commitment and ramps": (*commitment.ATTRIBUTES, *ramps.ATTRIBUTES),
    "Cost and emission curves": curves.ATTRIBUTES,
    "Reactive power": reactive.ATTRIBUTES,
    "Price escalation": (ESCALATION,),
}
# By section: each kind, what it is, and the page that explains it.
SECTIONS = {
    "Supply, conversion and storage": {
        "market": ("A grid connection or fuel supply, where a carrier is bought or sold", "tariffs"),
        "source": ("A generator with no input, such as PV or wind", "language"),
        "converter": ("A CHP unit, boiler, heat pump or other conversion of carriers", "plant"),
        "modes": ("A converter that runs in one of several operating modes", "plant"),
        "storage": ("A battery, tank or other store. Its `level` is its state of charge", "plant"),
        "link": ("A lossy connection between two nodes, as in a transport model", "language"),
        "sink": ("A place for a surplus, such as a heat dump", "language"),
    },
    "Loads": {
        "demand": ("A load, fixed or with demand response", "flexible-demand"),
        "substitution": ("One demand that can replace another", "flexible-demand"),
        "building": ("A heated or cooled building with a comfort band", "flexible-demand"),
        "hot_water": ("Domestic hot water with a comfort band", "flexible-demand"),
        "vehicle": ("An electric vehicle, or a fleet of them", "flexible-demand"),
        "appliance": ("A deferrable load that runs for a given time", "flexible-demand"),
    },
    "Power, gas and heat networks": {
        "bus": ("A node of a power grid", "networks"),
        "line": ("A line or cable between two buses", "networks"),
        "power_transformer": ("A transformer between two buses", "networks"),
        "gas_node": ("A node of a gas network", "networks"),
        "gas_pipe": ("A pipe between two gas nodes", "networks"),
        "compressor": ("A compressor between two gas nodes", "networks"),
        "heat_node": ("A node of a district heating network", "networks"),
        "heat_pipe": ("A supply and a return pipe between two heat nodes", "networks"),
    },
    "Markets, requirements and your own variables": {
        "carbon_market": ("A carbon price or emissions trading, flat or in tiers", "objectives"),
        "certificate_market": ("Trade in green certificates against a quota", "objectives"),
        "reserve": ("A market for operating reserve, or a requirement for it", "reserves"),
        "outage": ("The loss of the grid or of other parts, which the hub must ride through", "reserves"),
        "trade": ("A sale between two players of a pricing game", "games"),
        "meter": ("A named expression of flows, which can bear a cost", "flexible-demand"),
        "variable": ("A decision variable of your own", "language"),
    },
}
TITLES = {"modes": "converter with modes"}
TAKES = {"series": "series", "scalar": "number", "formula": "expression", "total": "expression of totals"}
TAKES |= {"node": "a node's name", "part": "a part's name", "parts": "a part's name, or a list of them"}
TAKES |= {"flag": "`true` or `false`"}


def bounds(attribute: Attribute) -> str:
    low, high, is_open = attribute.range.low, attribute.range.high, attribute.range.excludes_low
    if attribute.takes not in ("series", "scalar") or attribute.unit == "degC":  # whose range is in K
        return ""
    if math.isfinite(high):
        return f" in {'(' if is_open else '['}{low:g},\N{NO-BREAK SPACE}{high:g}]"
    return f" {'>' if is_open else '≥'}\N{NO-BREAK SPACE}{low:g}" if math.isfinite(low) else ""


def takes(attribute: Attribute) -> str:
    forms = [TAKES.get(attribute.takes, "") + bounds(attribute)]
    forms += [f"share of {attribute.share_of}"] * bool(attribute.share_of) + ["`optimal(...)`"] * attribute.sizable
    return "; ".join(filter(None, forms + [f"`{word}`" for word in attribute.words]))


def listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def row(attribute: Attribute) -> str:
    notes = [attribute.description[0].upper() + attribute.description[1:]]
    notes += ["**Required**"] * attribute.required
    if attribute.default is not None:
        notes.append(f"Default: {str(attribute.default).lower().removesuffix('.0')}")
    for lead, names in (("Needs", attribute.needs), ("Not with", attribute.excludes)):
        notes += [f"{lead} {listed(names)}"] * bool(names)
    return f"| `{attribute.name}` | {attribute.unit} | {takes(attribute)} | {'. '.join(notes)}. |"


def table(attributes: Iterable[Attribute]) -> str:
    return "\n".join(["| Attribute | Unit | Takes | Meaning |", "|---|---|---|---|", *map(row, attributes)])


def link(title: str) -> str:
    return f"[{title}](#{title.lower().replace(' ', '-')})"


def wrapped(text: str) -> str:
    return textwrap.fill(text, 120, break_long_words=False, break_on_hyphens=False)


def has(kind: str, group: tuple[Attribute, ...]) -> bool:
    """Whether it has every name of the group. One whose row differs, as in its unit, is in the kind's own table too."""
    own = KINDS[kind].table
    return all(shared.name in own for shared in group) and any(own[shared.name] == shared for shared in group)


def kind_section(kind: str, what: str, explained_in: str) -> list[str]:
    groups = {title: group for title, group in SHARED.items() if has(kind, group)}
    shared = [attribute for group in groups.values() for attribute in group]
    lead = f"{what} ([guide]({explained_in}.md))."
    lead += f" It also takes: {', '.join(link(title.lower()) for title in groups)}." * bool(groups)
    own = [attribute for attribute in KINDS[kind].table.values() if attribute not in shared]
    return [f"### {TITLES.get(kind, kind)}", wrapped(lead), table(own)]


def page() -> str:
    described = [kind for kinds in SECTIONS.values() for kind in kinds]
    if missing := set(KINDS) - set(described):
        raise SystemExit(f"add {listed(sorted(missing))} to SECTIONS")
    blocks = [INTRODUCTION.rstrip(), "## Settings of the model"]
    for name, attributes in SETTINGS.items():
        blocks += [f"### {name}", table(attributes)]
    for title, kinds in SECTIONS.items():
        blocks.append(f"## {title}")
        for kind, about in kinds.items():
            blocks += kind_section(kind, *about)
    blocks.append("## Shared attributes")
    for title, group in SHARED.items():
        users = ", ".join(link(TITLES.get(kind, kind)) for kind in described if has(kind, group))
        blocks += [f"### {title}", wrapped(f"For {users}."), table(group)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("attributes.md").write_text(page(), encoding="utf-8")
