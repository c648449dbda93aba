"""Pieces of Plotly's plain JSON. Many nodes share one trace, which keeps the page quick."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array

Chart = dict[str, Any]


def numbers(values: Array, digits: int = 4) -> list[Any]:
    """For JSON, which has no NaN. A gap breaks a line."""
    cells = values.round(digits).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def texts(names: Iterable[str]) -> list[str]:
    """Plotly reads tags in text."""
    return [html.escape(name, quote=False) for name in names]


def coordinates(points: Array, digits: int = 4) -> Chart:
    return {"x": numbers(points[:, 0], digits), "y": numbers(points[:, 1], digits)}


def broken(shapes: Array) -> Array:
    """Lines `(n, points, 2)` as one, with gaps between them."""
    return np.pad(shapes, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)


def line(name: str, colour: str, width: float = 1.3) -> Chart:
    return {"name": name, "mode": "lines", "line": {"color": colour, "width": width}, "hoverinfo": "skip"}


def markers(name: str, colour: str, symbol: str = "circle", size: int = 8) -> Chart:
    marker = {"color": colour, "symbol": symbol, "size": size, "line": {"color": colour, "width": 1}}
    return {"name": name, "mode": "markers", "marker": marker}


def axis(title: str, **more: Any) -> Chart:
    return {"title": {"text": title}, "zeroline": False, "gridcolor": "#eeeeee", "automargin": True, **more}


def chart(traces: list[Chart], x_axis: Chart, y_axis: Chart, height: int, **more: Any) -> Chart:
    layout = {
        "xaxis": x_axis,
        "yaxis": y_axis,
        "height": height,
        "margin": {"t": 30, "r": 10, "l": 55, "b": 45},
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "font": {"family": "system-ui, sans-serif"},
    }
    # The wheel zooms only the map: elsewhere it scrolls the page.
    config: Chart = {"responsive": True, "displaylogo": False, "scrollZoom": "scaleanchor" in y_axis}
    config["modeBarButtonsToRemove"] = ["select2d", "lasso2d", "sendChartToCloud"]
    return {"data": traces, "layout": layout | more, "config": config}
