"""The look that all charts share, and how a chart becomes a file or a piece of a page.

Charts are plain `Figure` objects: pyplot is never used, and matplotlib's settings are left as
they were found. matplotlib is imported only when a chart is made.
"""

# matplotlib leaves its keyword arguments untyped.
# pyright: reportUnknownMemberType=false

from __future__ import annotations

import hashlib
import io
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError
from ..core.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import LegendLocType

# Green and red differ in lightness too, for colour-blind readers and for grey print.
ACCEPT = "#2a9d5c"
REJECT = "#b3202c"
DATA = "#1f5fa8"
ACCENT = "#d9820b"
INK = "#1f2933"
MUTED = "#66727f"
GRID = "#e1e5ea"

# Without a date, the same chart gives the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
}


def new_figure(width: float = 8.0, height: float = 5.0) -> Figure:
    """An empty figure that lays itself out. Sizes are in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def style_axes(axes: Axes, title: str = "", x_label: str = "", y_label: str = "") -> None:
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
    axes.set_xlabel(x_label, fontsize=10, color=INK)
    axes.set_ylabel(y_label, fontsize=10, color=INK)
    axes.tick_params(which="both", labelsize=9, color=MUTED, labelcolor=INK)
    axes.grid(color=GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=MUTED)


def add_legend(axes: Axes, place: LegendLocType = "best") -> None:
    axes.legend(loc=place, fontsize=9, labelcolor=INK, edgecolor=GRID, framealpha=0.95)


def chart_format(path: str | Path) -> str:
    """The format that a file's name asks for. Call it early, to refuse before long work."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError(f"cannot write a chart to {path}: end the name with .svg, .png or .pdf")
    return suffix


def save_figure(figure: Figure, path: str | Path) -> None:
    content = _render(figure, chart_format(path))
    try:
        Path(path).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write the chart to {path}: {error.strerror}") from None


def figure_svg(figure: Figure) -> str:
    """An `<svg>` element for an HTML page. Its ids differ from those of any other chart."""
    content = _render(figure, "svg")
    prefix = "c" + hashlib.sha256(content).hexdigest()[:8]
    text = content.decode()
    return re.sub(
        r"<[^>]+>",
        lambda tag: re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}-", tag[0]),
        text[text.index("<svg") :],
    )


def _render(figure: Figure, file_format: str) -> bytes:
    import matplotlib

    _keep_text_literal(figure)
    content = io.BytesIO()
    with (
        matplotlib.rc_context(
            {"svg.fonttype": "none", "svg.hashsalt": "waldwatch", "pdf.fonttype": 42}
        ),
        warnings.catch_warnings(),
    ):
        # A letter that the font lacks shows as a box, which is warning enough.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        figure.savefig(content, format=file_format, dpi=150, metadata=_METADATA[file_format])
    return content.getvalue()


def _keep_text_literal(figure: Figure) -> None:
    """`$…$` in a user's text is no formula. Only a log axis's own powers of ten are."""
    from matplotlib.text import Text
    from matplotlib.ticker import LogFormatterMathtext

    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
        text.set_text("\n".join(map(printable, text.get_text().split("\n"))))
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            for formatter, ticks in (
                (axis.get_major_formatter(), axis.get_major_ticks()),
                (axis.get_minor_formatter(), axis.get_minor_ticks()),
            ):
                for tick in ticks:
                    for label in (tick.label1, tick.label2):
                        label.set_parse_math(isinstance(formatter, LogFormatterMathtext))
