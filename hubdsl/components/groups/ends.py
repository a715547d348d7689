"""What a part may say about the time before the horizon, and about the ends of a representative period, which meet."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Linear, Value, as_linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.groups.capacity import absolute
from hubdsl.errors import Fault
from hubdsl.graph.attributes import NON_NEGATIVE, Measures
from hubdsl.graph.model import Part, Setting, Share, Sizing
from hubdsl.graph.values import as_data
from hubdsl.quantities.horizon import Horizon

_WHY = "a representative period ends as it begins"


def history_faults(part: Part, horizon: Horizon, *attributes: str) -> Iterator[Fault]:
    """For attributes that tell what came before the horizon."""
    for name in attributes:
        if horizon.wraps and name in part:
            yield Fault(f"`{name}` has no meaning here, since {_WHY}", "leave it out", part.place_of(name))


def read_list(part: Part, name: str, measures: Measures) -> None:
    """One value or a list of them, which tells of the past and so is no series."""
    setting = part.settings[name]
    try:
        given = measures.magnitude(
            as_data(setting.value), name, part.kind.table[name].unit, part.carrier, setting.place
        )
        for value in (values := np.atleast_1d(given).tolist()):
            measures.check_range(value, name, NON_NEGATIVE)
    except Fault as fault:
        raise Fault(fault.message, fault.hint, setting.place) from None
    part.settings[name] = Setting(tuple(values), setting.place)


def end_faults(part: Part, horizon: Horizon, initial: str, final: str) -> Iterator[Fault]:
    if horizon.wraps and initial in part and final in part and not _are_same(part, part[initial], part[final]):
        hint = f"leave it out; `{initial}` holds at both ends of each period"
        yield Fault(f"`{final}` cannot differ from `{initial}`, since {_WHY}", hint, part.place_of(final))


def hold_ends(part: Part, model: Formulation, series: Linear, attribute: str, value: Value) -> None:
    """Each of the model's own periods ends, and so begins, at an attribute's value. Typical days choose their ends."""
    if model.frame.horizon.wraps:
        lasts = model.frame.firsts + model.frame.lengths - 1
        wanted = as_linear(value, len(series))[model.frame.firsts if attribute.startswith("initial") else lasts]
        model.require(part, f"ends_at_{attribute}", series[lasts], "==", wanted, attribute, grain="period")


def _are_same(part: Part, initial: float | Share, final: float | Share | str) -> bool:
    if isinstance(final, str):
        return False
    capacity = part.get("capacity", 1.0)
    if isinstance(capacity, Sizing):
        return type(initial) is type(final) and absolute(initial, 1.0) == absolute(final, 1.0)
    return bool(np.allclose(absolute(initial, capacity), absolute(final, capacity), rtol=1e-12, atol=0))
