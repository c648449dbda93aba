"""Charts of the residuals: all readings of a kind, and the links that fit worst."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.evaluation.residuals import Residuals
from wsn_localization.model.arrays import Array
from wsn_localization.model.measurements import measurement_model
from wsn_localization.report.palette import BLUE
from wsn_localization.report.traces import Chart, axis, chart, markers, numbers, texts

MAX_LINKS = 15
_BINS = 41


@dataclass(frozen=True)
class Section:
    title: str
    caption: str
    charts: list[Chart]


def residual_section(kind: str, residuals: Residuals, ids: Array) -> Section:
    column, values, links = measurement_model(kind).column, residuals.values, residuals.links
    title, unit = column.title or kind.replace("_", " ").capitalize(), column.noise_unit
    median = np.median(values)
    scatter = np.median(np.abs(values - median)) / 0.6745
    caption = f"{len(values):,} readings on {len(links):,} links: median {median:.3g} {unit}, "
    caption += f"scatter {scatter:.3g} {unit}."
    label = f"measured less predicted ({unit})"
    return Section(
        title, caption, [_worst(residuals, ids, label), _histogram(values, median, 5 * scatter, label)]
    )


def _worst(residuals: Residuals, ids: Array, label: str) -> Chart:
    links = residuals.links
    # The median of a few readings is off by chance, so they count for less.
    badness = np.abs(links.median) * np.sqrt(np.minimum(links.count, 10))
    links = links[np.argsort(-badness, kind="stable")[:MAX_LINKS]]
    names = texts(
        f"{ids[a]} → {ids[b]}" if a != b else str(ids[a])
        for a, b in zip(links.observer, links.target, strict=True)
    )
    places = list(range(len(links)))
    spans = {
        "array": numbers(links.high - links.median, 6),
        "arrayminus": numbers(links.median - links.low, 6),
    }
    trace = markers("median, and 10 to 90%", BLUE) | {
        "x": numbers(links.median, 6),
        "y": places,
        "text": names,
        "customdata": links.count.tolist(),
        "error_x": spans | {"symmetric": False, "color": BLUE, "thickness": 1, "width": 0},
        "hovertemplate": "%{text}<br>median %{x:.3g} of %{customdata} readings<extra></extra>",
    }
    rows = axis("", tickvals=places, ticktext=names, autorange="reversed")
    return chart([trace], axis(label, zeroline=True, rangemode="tozero"), rows, 340, showlegend=True)


def _histogram(values: Array, centre: float, reach: float, label: str) -> Chart:
    """The outermost bars also hold all that lies beyond them."""
    edges = centre + max(reach, 1e-4 * max(abs(centre), 1)) * np.linspace(-1, 1, _BINS + 1)
    counts, _ = np.histogram(np.clip(values, edges[0], edges[-1]), edges)
    bars = {"type": "bar", "x": numbers((edges[1:] + edges[:-1]) / 2, 7), "y": counts.tolist()}
    return chart([bars | {"marker": {"color": BLUE}}], axis(label), axis("readings"), 340, bargap=0.05)
