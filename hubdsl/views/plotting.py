"""One style for printed plots, and writing them to a file. Matplotlib is used without pyplot, so without a screen."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.errors import Fault
from hubdsl.quantities.display import number
from hubdsl.quantities.horizon import Horizon, Period
from hubdsl.writing import check_target, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SERIES_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#777777")
_FORMATS = (".svg", ".pdf", ".png")
_TICK_HOURS = (1, 2, 3, 6, 12, 24, 48, 168, 720)
_MOST_TICKS = 16
_MOST_LEVEL = 5  # more titles of periods are slanted
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a `$` in a name is a dollar sign
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(SERIES_COLOURS)})",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hubdsl",
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE):
        yield


@contextmanager
def new_figure(width: float = 7.0, height: float = 4.0) -> Iterator[Figure]:
    """Draw inside the block, so that the style applies. Sizes are in inches."""
    from matplotlib.figure import Figure

    with _styled():
        yield (figure := Figure(figsize=(width, height), layout="constrained"))
        _group_thousands(figure)


def _group_thousands(figure: Figure) -> None:
    """Large figures are written out, since a factor such as 1e7 above the axis is easily overlooked."""
    from matplotlib.ticker import ScalarFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        largest = np.abs(axis.get_view_interval()).max()
        if type(axis.get_major_formatter()) is ScalarFormatter and 1e5 <= largest < 1e12:
            axis.set_major_formatter(lambda value, _: f"{round(value, 6) + 0.0:,.12g}".replace("-", "−"))


def check_plot_target(path: Path, inputs: Iterable[Path]) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise Fault(f"cannot tell the format of {path}", f"end its name in one of {', '.join(_FORMATS)}").as_error()
    check_target(path, inputs)


def save_figure(figure: Figure, path: Path, inputs: Iterable[Path] = ()) -> None:
    inputs = list(inputs)
    check_plot_target(path, inputs)
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(path.suffix.lower(), {})
    with _styled(), replacing(path, inputs) as scratch, warnings.catch_warnings():
        if path.suffix.lower() == ".svg":  # there the viewer's fonts draw the text
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, metadata=undated)


def figure_svg(figure: Figure) -> bytes:
    with _styled(), warnings.catch_warnings(), io.BytesIO() as stream:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format="svg", metadata={"Date": None})
        return stream.getvalue()


def axis_label(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def period_ticks(horizon: Horizon) -> tuple[list[float], list[str]]:
    """Places on an axis of hours, with the hour within their own representative period."""
    length = horizon.each[0].horizon.hours
    least = length * len(horizon.each) / _MOST_TICKS
    spacing = next((hours for hours in _TICK_HOURS if hours >= least), length)
    marks = [(period.first * horizon.step, hour) for period in horizon.each for hour in np.arange(0, length, spacing)]
    return [float(start + hour) for start, hour in marks], [f"{hour:g}" for _, hour in marks]


def period_title(period: Period) -> str:
    return f"{period.name} × {number(period.weight)}"


def mark_periods(axes: Axes, horizon: Horizon) -> None:
    """Divide an axis of hours into the horizon's representative periods, if it has any."""
    if not horizon.wraps:
        return
    axes.set_xticks(*period_ticks(horizon))
    axes.set_xlim(0, horizon.steps * horizon.step)
    for period in horizon.each[1:]:
        axes.axvline(period.first * horizon.step, color="black", linewidth=0.9)
    above = axes.secondary_xaxis("top")
    middles = [period.first * horizon.step + period.horizon.hours / 2 for period in horizon.each]
    above.set_xticks(middles, list(map(period_title, horizon.each)), size=8, rotation=60 * (len(middles) > _MOST_LEVEL))
    above.tick_params(length=0)
    above.spines["top"].set_visible(False)
