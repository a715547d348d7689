"""The carriers' colours, the same in every diagram and plot.

The colours are from Okabe and Ito's and Paul Tol's schemes for readers who are colour-blind.
"""

from __future__ import annotations

import re
import zlib

from hubdsl.graph.model import HubGraph

_USUAL = {
    "#E69F00": ("electricity", "power", "electric", "elec", "el", "电", "电力", "电能"),
    "#777777": ("gas", "natural_gas", "methane", "fuel", "气", "天然气", "燃气"),
    "#D55E00": ("heat", "heating", "hot", "steam", "thermal", "热", "热能", "热力"),
    "#56B4E9": ("cooling", "cold", "cool", "chilled", "ice", "冷", "冷能"),
    "#009E73": ("hydrogen", "h2", "氢", "氢气"),
    "#0072B2": ("water", "h2o", "水"),
    "#000000": ("co2", "carbon_dioxide", "二氧化碳"),
}
_SPARE = ("#CC79A7", "#332288", "#882255", "#999933", "#117733")
_BY_WORD = {word: colour for colour, words in _USUAL.items() for word in words}


def carrier_colours(graph: HubGraph) -> dict[str, str]:
    """A colour for each carrier in use. It follows from the name alone, unless two names ask for the same one."""
    names = sorted({node.carrier.name for node in graph.balance_nodes.values()}, key=_precedence)
    colours: dict[str, str] = {}
    for name in names:
        if (wish := _usual(name) or _spares(name)[0]) not in colours.values():
            colours[name] = wish
    for name in (name for name in names if name not in colours):
        free = [colour for colour in (*_spares(name), *reversed(_USUAL)) if colour not in colours.values()]
        colours[name] = (free or _spares(name))[0]
    return colours


def tint(colour: str, strength: float) -> str:
    """The colour mixed with white: at strength 1 it is unchanged, and at 0 white."""
    return "#" + "".join(f"{round(255 - (255 - channel) * strength):02X}" for channel in bytes.fromhex(colour[1:]))


def _precedence(name: str) -> tuple[int, str]:
    """`heat` has the first claim to its colour, then `steam`, then `waste_heat`."""
    words = list(_BY_WORD)
    return words.index(name.lower()) if name.lower() in words else len(words), name


def _usual(name: str) -> str | None:
    words = [name.lower(), *re.findall(r"[^_]+", name.lower())]
    return next((_BY_WORD[word] for word in words if word in _BY_WORD), None)


def _spares(name: str) -> tuple[str, ...]:
    # Python's own hash of a string changes from run to run.
    first = zlib.crc32(name.encode()) % len(_SPARE)
    return _SPARE[first:] + _SPARE[:first]
