"""A chart on a Matplotlib figure, and as the file of a picture."""

import io
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from phasewright._output.report.data import Chart, Panel, Role, Scale, Series
from phasewright._output.report.drawers import LOOKS, MARKERS, NUMBERED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LEGEND = 6
_SHORT = (1e-4, 5e4)  # Numbers between these are best written out.
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}  # So that a design always gives the same file.
_drawing = threading.Lock()  # Matplotlib has one set of settings for all threads.


def as_picture(chart: Chart, format: str, dpi: int = 150) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # Journals refuse the Type 3 fonts that a PDF gets by default.
    with _drawing, rc_context({"pdf.fonttype": 42, "svg.hashsalt": "phasewright"}):
        draw_chart(chart, figure := Figure())
        figure.savefig(stream := io.BytesIO(), format=format, dpi=dpi, metadata=_UNDATED.get(format))
    return stream.getvalue()


def draw_chart(chart: Chart, figure: "Figure") -> None:
    """Two panels to a row. One that is left over gets a taller row to itself."""
    pairs, left_over = divmod(len(chart.panels), 2)
    heights = [2.9 if pairs + left_over > 2 else 3.4] * pairs + [4.0] * left_over
    figure.set_size_inches(11, 0.4 + sum(heights))
    figure.set_layout_engine("constrained")
    figure.suptitle(chart.title, parse_math=False, fontweight="bold")
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    for index, panel in enumerate(chart.panels):
        axes = figure.add_subplot(grid[index] if index < 2 * pairs else grid[-1, :])
        for series in panel.series:
            _series(axes, series)
        for region in panel.regions:
            if region.role == "limit":
                for edge in (edge for edge in (region.low, region.high) if np.isfinite(edge).any()):
                    _series(axes, Series(region.x, edge, region.role, region.label))
            else:
                color = _line(region.role)["color"]
                axes.fill_between(region.x, region.low, region.high, label=region.label, color=color, alpha=0.2, lw=0.3)
        _frame(axes, panel)
        _legend(axes)


def _line(role: Role) -> dict[str, Any]:
    color, width, is_dashed = LOOKS[role % NUMBERED if isinstance(role, int) else role]
    return {"color": color, "linewidth": width, "linestyle": "--" if is_dashed else "-"}


def _series(axes: "Axes", series: Series) -> None:
    style = _line(series.role)
    if series.form == "stems":
        axes.vlines(series.x, series.base, series.y, **style)
        axes.locator_params(axis="x", integer=True)
    if series.form == "area":
        axes.fill(series.x, series.y, color=style["color"], alpha=0.15)
    if series.form in MARKERS or len(series.x) == 1:  # A line through one point is invisible.
        marker, size = MARKERS.get(series.form, MARKERS["dots"])
        fill = "none" if series.form == "rings" else "full"
        style |= {"linestyle": "", "marker": marker, "markersize": size, "fillstyle": fill}
    axes.plot(series.x, series.y, label=series.label, **style)
    for tag, x, y in zip(series.tags, series.x, series.y, strict=False):
        away = (0, -11 if y < 0 else 5)  # From zero, where a dip or a peak leaves room.
        axes.annotate(tag, (x, y), xytext=away, textcoords="offset points", ha="center", size=8, parse_math=False)


def _frame(axes: "Axes", panel: Panel) -> None:
    from matplotlib import ticker

    x, y = panel.x, panel.y
    assert x.range is not None
    axes.set_title(panel.title, loc="left", pad=16, fontsize="medium", fontweight="bold", parse_math=False)
    axes.set(xlabel=_label(x), ylabel=_label(y))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(useOffset=False)
    if y.range and not _SHORT[0] < np.abs(y.range).max() < _SHORT[1]:  # A common factor would land on the legend.
        axes.yaxis.set_major_formatter("{x:z.6g}")
    if not x.is_log and np.ptp(x.range) > _SHORT[1]:  # Long labels would run together.
        axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    if x.is_log:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if x.range[1] < 5000 * x.range[0] else (1,)))
        axes.xaxis.set(major_formatter=ticker.EngFormatter(sep=""), minor_formatter=ticker.NullFormatter())
    for end, edge in zip(x.range, x.focus or (), strict=False):
        axes.axvspan(end, edge, color="black", alpha=0.05, linewidth=0)
    if panel.is_plane:  # Matplotlib widens one range to fit, and so must set both.
        axes.set_aspect("equal", adjustable="datalim")
        axes.locator_params(nbins=6)
    else:
        axes.set(xlim=x.range, ylim=y.range)
    if y.twin:
        size, unit = y.twin
        right = axes.secondary_yaxis("right", functions=(lambda v: np.divide(v, size), lambda v: np.multiply(v, size)))
        right.set_ylabel(unit)
        right.ticklabel_format(useOffset=False)


def _label(scale: Scale) -> str:
    return f"{scale.quantity} ({scale.unit})" if scale.quantity and scale.unit else scale.quantity or scale.unit


def _legend(axes: "Axes") -> None:
    """Between the title and the panel, where it hides no curve."""
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    if len(labels := list(handles)[:_MAX_LEGEND]) > 1:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "borderpad": 0.2}
        tight: dict[str, Any] = {"fontsize": 7.5, "columnspacing": 0.8, "handletextpad": 0.4, "handlelength": 1.3}
        axes.legend([handles[label] for label in labels], labels, ncols=len(labels), frameon=False, **place, **tight)
