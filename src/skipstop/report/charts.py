"""What all charts share: their colours and style, their axes, and their conversion to SVG."""

import io
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from skipstop.common.arrays import Floats
from skipstop.common.clock import hm
from skipstop.common.errors import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
GREY, BLUE, ORANGE, GREEN, PINK, SKY, GOLD = (
    "#7d8590", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00",
)  # fmt: skip
INK = "#1f2328"
COLOURS, MARKERS = (BLUE, ORANGE, GREEN, PINK, SKY, GOLD), "os^Dv*"

# The spacings that a clock axis may have, and the most intervals whose labels still fit.
_CLOCK_STEPS_S, _MOST_CLOCK_STEPS = (60, 300, 600, 900, 1800, 3600, 7200), 12
# A stop name that loses its middle keeps this many characters of its start.
_KEPT_START = 14

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "skipstop",
    "text.parse_math": False,  # a stop may be called "$5 Store"
    "font.size": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.axisbelow": True,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
}


@contextmanager
def drawing(height: float) -> Iterator["Figure"]:
    """Open a page-wide figure, `height` inches tall. Call `svg` before leaving the block."""
    from matplotlib import rc_context  # It is slow to load, and only a page needs it.
    from matplotlib.figure import Figure

    with rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(figsize=(10.5, height), layout="constrained")


def svg(figure: "Figure", description: str) -> Markup:
    """Return a figure as an <svg> element that scales with the page.

    Args:
        figure: a figure from `drawing`.
        description: what a screen reader says in place of the chart.
    """
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    text, metadata = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
    # `savefig` would draw the figure twice.
    FigureCanvasSVG(figure).print_svg(text, metadata=metadata)  # type: ignore[no-untyped-call]
    body = text.getvalue()
    size = re.search(r'viewBox="[^"]*"', body)
    assert size is not None
    start = body.index(">", size.end()) + 1
    return Markup(f'<svg role="img" aria-label="{escape(description)}" {size[0]}>{body[start:]}')


def box_look(colour: str) -> dict[str, Any]:
    """Return the keyword arguments that style a matplotlib box plot in one colour."""
    return {
        "patch_artist": True,
        "boxprops": {"facecolor": colour + "40", "edgecolor": colour},
        "medianprops": {"color": INK, "linewidth": 1.5},
        "flierprops": {"markersize": 3, "markeredgecolor": GREY},
    }


def log_y(axes: "Axes") -> None:
    """Give the y axis a logarithmic scale, labelled with powers of ten in plain text.

    matplotlib's own labels need its mathematical markup, which is off so that stop names stay text.
    """
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda y, _: "10" + str(round(np.log10(y))).translate(raised))
    axes.yaxis.set_minor_formatter("")


def clock_axis(axes: "Axes") -> None:
    """Label an x axis of seconds as the time of day."""
    low, high = axes.get_xlim()
    fitting_s = (step_s for step_s in _CLOCK_STEPS_S if (high - low) / step_s <= _MOST_CLOCK_STEPS)
    step_s = next(fitting_s, _CLOCK_STEPS_S[-1])
    # An axis of several days needs a multiple of the longest step, for about 15 labels.
    step_s *= max(1, round((high - low) / step_s / 15))
    axes.set_xticks(np.arange(np.ceil(low / step_s) * step_s, high, step_s))
    axes.xaxis.set_major_formatter(lambda seconds, _: hm(seconds))


def stop_ticks(
    names: Sequence[str], places: ArrayLike, most: int, ends: Collection[int] = ()
) -> tuple[Floats, list[str]]:
    """Return the places and labels of both end stops, and of as many others as can be read.

    Args:
        names: the name of each stop, in order along the axis.
        places: each stop's coordinate on the axis.
        most: the number of labels for which the axis has room.
        ends: the stops at which branches end. They come next, and make do with half the room.
    """
    at = np.asarray(places, dtype=np.float64)
    room, chosen = np.ptp(at) / most, {0, len(names) - 1}
    for stop in (*ends, *range(len(names))):
        if abs(at[list(chosen)] - at[stop]).min() > (room / 2 if stop in ends else room):
            chosen.add(stop)
    return at[sorted(chosen)], told_apart([names[stop] for stop in sorted(chosen)])


def told_apart(names: Sequence[str]) -> list[str]:
    """Shorten names. Those that would then read the same lose the words before they differ."""
    labels = []
    for name in names:
        alike = {other for other in names if shortened(other) == shortened(name)}
        if len(alike) > 1:
            columns = zip(*(one.split() for one in alike), strict=False)
            shared = list(takewhile(lambda words: len(set(words)) == 1, columns))
            rest = " ".join(name.split()[len(shared) :])
            name = f"{shortened(name, _KEPT_START)} {rest}".rstrip()
        labels.append(shortened(name))
    return labels


def shortened(name: str, most: int = 26) -> str:
    """Return a name that is safe to print, cut to `most` characters with an ellipsis."""
    name = printable(name)
    return name if len(name) <= most else name[: most - 1] + "…"
