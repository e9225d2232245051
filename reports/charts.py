"""Charts as the plain dictionaries that plotly.js draws; plotly's own Python objects are far slower to make.

`x` and `y` are axis titles, and should give the unit. With `percent=True` the values are fractions, and are
shown as percentages. Values keep `digits` significant figures. All text is shown as written.
"""

import html
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from apci.engine.basics import Floats

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#1b2733", "#8c6d31")
BLUE, RED, GREEN, PURPLE, ORANGE, SKY, INK, _ = COLOURS
GREY = "#9aa5b1"

_DIVERGING = ("#8c2d04", "#d95f0e", "#fdbe85", "#f7f7f7", "#9ecae1", "#3182bd", "#08306b")
_SEQUENTIAL = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_HEIGHT = 340
_DASHES = ("solid", "dash", "dot")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")

Figure: TypeAlias = dict[str, Any]
Marks: TypeAlias = Mapping[str, float]


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Figure
    note: str = ""


@dataclass(frozen=True)
class Line:
    """A series with a style of its own. `dash` is solid, dash or dot; `points` draws markers and no line."""

    values: pd.Series
    colour: str | None = None
    dash: str | None = None
    width: float = 2
    points: bool = False
    legend: bool = True


Lines: TypeAlias = Mapping[Any, pd.Series | Line] | pd.DataFrame


def lines(
    title: str,
    series: Lines,
    *,
    x: str,
    y: str,
    percent: bool = False,
    log: bool = False,
    marks: Marks | None = None,
    levels: Marks | None = None,
    projected_from: float | None = None,
    digits: int = 5,
    note: str = "",
) -> Chart:
    """One line for each named series or column, against its index.

    `marks` and `levels` are labelled vertical and horizontal rules. The chart is shaded from `projected_from`.
    """
    traces = [_line(name, line, place, percent, digits) for place, (name, line) in enumerate(series.items())]
    layout = _layout(traces, x, y, percent) | {"hovermode": "x unified" if len(traces) <= 8 else "closest"}
    if log:
        layout["yaxis"] |= _log_axis(traces)
    _add_marks(layout, marks)
    for name, level in (levels or {}).items():
        _add_level(layout, name, float(level) * (100 if percent else 1), log)
    if projected_from is not None:
        _shade_projection(layout, traces, float(projected_from))
    return Chart(title, {"data": traces, "layout": layout}, note)


def bars(
    title: str,
    series: Mapping[Any, pd.Series] | pd.DataFrame,
    *,
    x: str,
    y: str,
    percent: bool = False,
    stacked: bool = False,
    digits: int = 5,
    note: str = "",
) -> Chart:
    """A group of bars for each entry of the index, with one colour for each named series or column."""
    traces = [
        {
            "type": "bar",
            "name": label(name),
            "x": _positions(values.index),
            "y": _rounded(values, digits, percent),
            "marker": {"color": COLOURS[place % len(COLOURS)]},
        }
        for place, (name, values) in enumerate(series.items())
    ]
    layout = _layout(traces, x, y, percent) | {"barmode": "relative" if stacked else "group", "hovermode": "x unified"}
    return Chart(title, {"data": traces, "layout": layout}, note)


def heat_map(
    title: str,
    table: pd.DataFrame,
    *,
    unit: str,
    x: str = "Calendar year",
    y: str = "Age (years)",
    percent: bool = False,
    centre: float | None = 0.0,
    limit: float | None = None,
    reverse: bool = False,
    projected_from: float | None = None,
    decimals: int = 2,
    note: str = "",
) -> Chart:
    """A table's rows up the side and its columns along the bottom. Missing cells are left blank.

    Colours run from orange through white at `centre` to blue (or the `reverse`), and are full at `limit` either side (by default,
    the furthest value). With `centre=None` they run from the least value to the greatest. A rule divides the
    columns before `projected_from` from the rest. Values keep `decimals` places as shown.
    """
    scale, suffix = (100, "%") if percent else (1, "")
    values = table.to_numpy(dtype=float) * scale
    bar_title = {"text": label(unit), "side": "right", "font": {"size": 13}}
    trace = {
        "type": "heatmap",
        "x": _positions(table.columns),
        "y": _positions(table.index),
        "z": _listed(values.round(decimals)),
        "colorscale": _colour_scale(_SEQUENTIAL if centre is None else _DIVERGING),
        "colorbar": {"title": bar_title, "ticksuffix": suffix, "thickness": 12, "outlinewidth": 0},
        "reversescale": reverse,
        "hoverongaps": False,
        "hovertemplate": f"{label(x)}: %{{x}}<br>{label(y)}: %{{y}}<br>{label(unit)}: %{{z}}{suffix}<extra></extra>",
    }
    if centre is not None:
        distances = np.abs(values[np.isfinite(values)] - centre * scale)
        reach = float(limit * scale if limit else distances.max(initial=0)) or 1.0
        trace |= {"zmin": round(centre * scale - reach, 6), "zmax": round(centre * scale + reach, 6)}
    layout = _layout([trace], x, y, percent=False) | {"height": 420}
    for axis in ("xaxis", "yaxis"):
        layout[axis] |= {"showgrid": False, "zeroline": False}
    if projected_from is not None and table.columns[0] < projected_from <= table.columns[-1]:
        edge = float(projected_from) - 0.5
        _add_marks(layout, {"Projection →": edge})
        layout["annotations"].append(_top_label("← History", edge, "right"))
    return Chart(title, {"data": [trace], "layout": layout}, note)


def waterfall(
    title: str, steps: Sequence[tuple[str, float]], *, y: str, total: str = "Total", decimals: int = 1, note: str = ""
) -> Chart:
    """Changes that each start where the last ended, then a bar for their sum."""
    names = [*(name for name, _ in steps), total]
    changes = [float(change) for _, change in steps]
    changes.append(sum(changes))
    trace = {
        "type": "waterfall",
        "x": list(range(len(names))),
        "y": _rounded(changes, 6),
        "measure": ["relative"] * len(steps) + ["total"],
        "text": [f"{round(change, decimals) + 0.0:+.{decimals}f}".replace("-", "−") for change in changes],
        "textposition": "outside",
        "cliponaxis": False,
        "customdata": [label(name) for name in names],
        "hovertemplate": "%{customdata}: %{text}<extra></extra>",
        "increasing": {"marker": {"color": BLUE}},
        "decreasing": {"marker": {"color": RED}},
        "totals": {"marker": {"color": INK}},
        "connector": {"line": {"color": GREY, "width": 1}},
    }
    layout = _layout([trace], "", y, percent=False) | {"height": 400}
    layout["xaxis"] |= {"tickvals": trace["x"], "ticktext": [_wrapped(name) for name in names], "showgrid": False}
    return Chart(title, {"data": [trace], "layout": layout}, note)


def histogram(
    title: str,
    values: Any,
    *,
    x: str,
    y: str = "Share of simulations",
    percent: bool = False,
    bins: int = 50,
    marks: Marks | None = None,
    note: str = "",
) -> Chart:
    """The share of the values in each bin. Only the bins go into the page, so any number of values will do."""
    scale = 100 if percent else 1
    counts, edges = np.histogram(np.asarray(values, dtype=float) * scale, bins=bins)
    trace = {
        "type": "bar",
        "x": _rounded((edges[:-1] + edges[1:]) / 2, 8),
        "y": _rounded(counts / max(counts.sum(), 1), 4, percent=True),
        "marker": {"color": BLUE},
        "hovertemplate": "About %{x:.4~g}: %{y}<extra></extra>",
    }
    layout = _layout([trace], x, y, percent=True) | {"bargap": 0.04}
    layout["xaxis"]["ticksuffix"] = "%" if percent else ""
    _add_marks(layout, {name: place * scale for name, place in (marks or {}).items()})
    return Chart(title, {"data": [trace], "layout": layout}, note)


def fan(
    title: str,
    bands: Mapping[str, tuple[pd.Series, pd.Series]],
    series: Lines,
    *,
    x: str,
    y: str,
    percent: bool = False,
    digits: int = 5,
    **options: Any,
) -> Chart:
    """Shaded bands, each a (lower, upper) pair and the widest first, behind the lines that `lines` would draw."""
    chart = lines(title, series, x=x, y=y, percent=percent, digits=digits, **options)
    edges: list[Figure] = []
    for place, (name, (lower, upper)) in enumerate(bands.items()):
        shade = f"rgba(0,114,178,{min(0.14 + 0.08 * place, 0.5):.2f})"
        below = _line(f"{name}, lower", Line(lower, SKY, width=0, legend=False), 0, percent, digits)
        above = _line(name, Line(upper, SKY, width=0), 0, percent, digits)
        edges += [below, above | {"fill": "tonexty", "fillcolor": shade}]
    layout = chart.figure["layout"] | {"showlegend": True}
    return Chart(title, {"data": edges + chart.figure["data"], "layout": layout}, chart.note)


def label(text: object) -> str:
    """Escape text for plotly, which reads tags, entities and %{…} in its labels."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def _wrapped(text: str, width: int = 14) -> str:
    return "<br>".join(label(line) for line in textwrap.wrap(text, width, max_lines=4, placeholder="…"))


def _line(name: object, line: pd.Series | Line, place: int, percent: bool, digits: int) -> Figure:
    line = line if isinstance(line, Line) else Line(line)
    turn, colour = divmod(place, len(COLOURS))
    trace: Figure = {
        "name": label(name),
        "x": _positions(line.values.index),
        "y": _rounded(line.values, digits, percent),
    }
    style = {"color": line.colour or COLOURS[colour]}
    if line.points or len(line.values) == 1:
        trace |= {"mode": "markers", "marker": style | {"size": 6}}
    else:
        dash = line.dash or ("solid" if line.colour else _DASHES[turn % len(_DASHES)])
        trace |= {"mode": "lines", "line": style | {"width": line.width, "dash": dash}}
        if None in trace["y"] and _has_lone_value(trace["y"]):
            # A value between two gaps has no line to show it.
            trace |= {"mode": "lines+markers", "marker": style | {"size": 5}}
    return trace if line.legend else trace | {"showlegend": False}


def _has_lone_value(values: list[float | None]) -> bool:
    known = np.pad([value is not None for value in values], 1)
    return bool((known[1:-1] & ~known[:-2] & ~known[2:]).any())


def _layout(traces: list[Figure], x: str, y: str, percent: bool) -> Figure:
    """What differs between charts. The look that they share is in assets/page.js."""
    layout: Figure = {
        "xaxis": {"title": {"text": label(x)}},
        "yaxis": {"title": {"text": label(y)}, "ticksuffix": "%" if percent else ""},
        "showlegend": len(traces) > 1,
        "shapes": [],
        "annotations": [],
        "height": _HEIGHT + _legend_height(traces),
    }
    for axis in "xy":
        places = [place for trace in traces for place in trace[axis][:1] + trace[axis][-1:]]
        if any(isinstance(place, str) for place in places):
            # Left to guess, plotly reads "45-64" or "2015-17" as a date or a number.
            dates = all(_ISO_DATE.fullmatch(str(place)) for place in places)
            layout[f"{axis}axis"]["type"] = "date" if dates else "category"
        elif axis == "x" and places and all(isinstance(place, int) for place in places):
            layout["xaxis"] |= {"tickformat": "d"} | ({"dtick": 1} if max(places) - min(places) <= 10 else {})
    return layout


def _legend_height(traces: list[Figure]) -> int:
    """Allow for the rows of a long legend after its first two, in a chart of half the page's width."""
    names = [trace["name"] for trace in traces if "name" in trace and trace.get("showlegend", True)]
    across = max(60 // (max(map(len, names), default=0) + 6), 1)
    return 20 * int(np.clip(-(-len(names) // across) - 2, 0, 6))


def _log_axis(traces: list[Figure]) -> Figure:
    """Label powers of ten alone where there are enough of them."""
    values = [value for trace in traces for value in trace["y"] if value and value > 0]
    wide = values and max(values) > 100 * min(values)
    return {"type": "log", "minorloglabels": "complete"} | ({"dtick": 1} if wide else {})


def _add_marks(layout: Figure, marks: Marks | None) -> None:
    for name, mark in (marks or {}).items():
        place = round(float(mark), 8)
        rule = {"type": "line", "x0": place, "x1": place, "yref": "paper", "y0": 0, "y1": 1}
        layout["shapes"].append(rule | {"line": {"color": INK, "width": 1.2, "dash": "dash"}})
        layout["annotations"].append(_top_label(name, place, "left"))


def _add_level(layout: Figure, name: str, level: float, log: bool) -> None:
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
    layout["shapes"].append(rule | {"line": {"color": INK, "width": 1, "dash": "dot"}})
    text = {"text": label(name), "xref": "paper", "x": 1, "y": float(np.log10(level)) if log else level}
    layout["annotations"].append(text | {"xanchor": "right", "yanchor": "bottom", "showarrow": False})


def _shade_projection(layout: Figure, traces: list[Figure], start: float) -> None:
    first = min((trace["x"][0] for trace in traces if trace["x"]), default=start)
    last = max((trace["x"][-1] for trace in traces if trace["x"]), default=start)
    if first < start < last:
        area = {"type": "rect", "x0": start - 0.5, "x1": last, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        layout["shapes"].append(area | {"fillcolor": "rgba(120,140,160,0.10)", "line": {"width": 0}})
        layout["annotations"].append(_top_label("Projection →", start - 0.5, "left"))


def _top_label(text: str, place: float, anchor: str) -> Figure:
    position = {"x": place, "yref": "paper", "y": 1, "xanchor": anchor, "yanchor": "bottom"}
    position["xshift"] = 3 if anchor == "left" else -3
    return position | {"text": label(text), "showarrow": False, "font": {"size": 12}}


def _colour_scale(colours: Sequence[str]) -> list[list[Any]]:
    return [[round(place / (len(colours) - 1), 4), colour] for place, colour in enumerate(colours)]


def _positions(index: pd.Index) -> list[Any]:
    if index.dtype.kind in "iu":
        return index.tolist()
    if index.dtype.kind == "f":
        return _rounded(index, 8)
    if index.dtype.kind == "M":
        return pd.DatetimeIndex(index).strftime("%Y-%m-%d").tolist()
    return [label(entry) for entry in index]


def _rounded(values: Any, digits: int, percent: bool = False) -> list[Any]:
    """Round to significant figures, counting nothing below 1e-12, where only rounding error lives."""
    array = np.asarray(values, dtype=float) * (100 if percent else 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(array))), 0, 12)
        return _listed(np.round(array * scale) / scale)


def _listed(array: Floats) -> list[Any]:
    """JSON has no NaN or infinity; plotly leaves a gap at null. Adding nil turns −0.0 into 0.0."""
    finite = np.isfinite(array)
    return (
        (array + 0.0).tolist()
        if finite.all()
        else np.where(finite, (array + 0.0).astype(object), np.array(None)).tolist()
    )
