"""The map, with a slider that steps through the run."""

import numpy as np

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.estimates import Status, Track
from wsn_localization.model.geometry import ellipse_axes, ellipse_outline
from wsn_localization.model.records import Poses, Role
from wsn_localization.model.walls import Walls
from wsn_localization.report.palette import BLACK, BLUE, GREEN, GREY, ORANGE
from wsn_localization.report.playback import Playback
from wsn_localization.report.traces import (
    Chart,
    axis,
    broken,
    chart,
    coordinates,
    line,
    markers,
    numbers,
    texts,
)

MAX_MOMENTS = 60
MAX_ELLIPSES = 300
MAX_LABELS = 40
_PATH_POINTS = 20_000  # per trace
_SLIDER_NUMBERS = 400_000  # in all the moments together


def map_chart(playback: Playback, walls: Walls) -> Chart:
    log, nodes = playback.log, playback.log.nodes
    sought, anchors = np.flatnonzero(nodes.unknown), np.flatnonzero(nodes.role == Role.ANCHOR)
    few = len(nodes) <= MAX_LABELS
    size = 8 if len(nodes) <= 500 else 3
    labelled = {"mode": "markers+text" if few else "markers", "textposition": "top center"}
    labelled["hovertemplate"] = "%{text}<br>x %{x:.3f} m, y %{y:.3f} m<extra></extra>"
    estimated = labelled | {
        "hovertemplate": "%{text}<br>x %{x:.3f} m, y %{y:.3f} m<br>%{hovertext}<extra></extra>"
    }

    true_paths = log.truth[nodes.unknown[log.truth.node] & ~np.isnan(log.truth.time)]
    corners = walls.box[:, [[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]]
    still = [
        line("wall", GREY) | coordinates(broken(corners)) | {"fill": "toself"},
        line("seed's path", GREEN) | _paths(playback.seeds),
        line("true path", GREY) | _paths(true_paths),
        line("estimated path", BLUE, 1) | _paths(playback.track[playback.moves[playback.track.node]]),
        markers("anchor", BLACK, "triangle-up", size + 1)
        | labelled
        | coordinates(nodes.pose[anchors])
        | {"text": texts(nodes.id[anchors])},
    ]
    changing = [
        line("95% ellipse", BLUE, 1) | {"fill": "toself", "fillcolor": "rgba(0,114,178,0.12)"},
        line("error", GREY, 1),
        markers("truth", BLACK, "x-thin", size) | labelled | {"mode": "markers"},
        markers("located", BLUE, "circle", size - 2 * (size > 3)) | estimated,
        markers("ambiguous", ORANGE, "diamond", size) | estimated,
        markers("seed", GREEN, "square", 10) | labelled,
    ]

    per_moment = 12 * len(sought) + 50 * min(len(sought), MAX_ELLIPSES) + 1
    times = playback.times(int(np.clip(_SLIDER_NUMBERS // per_moment, 4, MAX_MOMENTS)))
    truths = np.full((len(times), len(nodes), 2), np.nan)
    truths[:, sought] = playback.truths(times, sought)
    moments = [_moment(playback, time, truth) for time, truth in zip(times, truths, strict=True)]
    used = [k for k in range(len(changing)) if any(moment[k]["x"] for moment in moments)]
    still = [trace for trace in still if trace["x"]]
    traces = still + [changing[k] | moments[-1][k] for k in used]

    x_range, y_range = _extent([trace for trace in traces if trace["name"] != "95% ellipse"])
    figure = chart(traces, axis("x (m)", range=x_range), axis("y (m)", range=y_range, scaleanchor="x"), 640)
    figure["layout"] |= {"dragmode": "pan", "showlegend": True}
    if len(times) > 1 and used:
        shown = [[moment[k] for k in used] for moment in moments]
        figure["layout"]["sliders"] = [_slider(times - playback.start, shown, len(still))]
    return figure


def _moment(playback: Playback, time: float, truth: Array) -> list[Chart]:
    """The data of the traces that change. `truth` has a position for each node."""
    ids, found, seeds = playback.log.nodes.id, playback.estimates(time), playback.seed_poses(time)
    radius, error = ellipse_axes(found.covariance)[0], norm(found.pose[:, :2] - truth[found.node])
    drawn = np.flatnonzero(np.isfinite(radius) & (found.status == Status.LOCATED))
    widest = found[drawn[np.argsort(-radius[drawn])[:MAX_ELLIPSES]]]
    misses = np.stack([found.pose[:, :2], truth[found.node]], axis=1)[~np.isnan(error)]
    marked = np.flatnonzero(~np.isnan(truth[:, 0]))
    if len(marked) > MAX_ELLIPSES:  # the others are where their error lines end
        marked = marked[~np.isin(marked, found.node)]

    def estimates(rows: Array) -> Chart:
        details = [
            "<br>".join(f"{name} {value:.3g} m" for name, value in pairs if value is not None)
            for pairs in zip(
                *([(name, value) for value in numbers(values[rows], 6)] for name, values in facts),
                strict=True,
            )
        ]
        return coordinates(found.pose[rows]) | {"text": texts(ids[found.node[rows]]), "hovertext": details}

    facts = (("z", found.pose[:, 2]), ("95% radius", radius), ("error", error))
    return [
        coordinates(broken(ellipse_outline(widest.pose, widest.covariance, 25))),
        coordinates(broken(misses)),
        coordinates(truth[marked]) | {"text": texts(ids[marked])},
        estimates(found.status == Status.LOCATED),
        estimates(found.status == Status.AMBIGUOUS),
        coordinates(seeds.pose) | {"text": texts(ids[seeds.node])},
    ]


def _slider(seconds: Array, moments: list[list[Chart]], first: int) -> Chart:
    """Each step restyles the traces from `first` on."""
    digits = int(np.clip(np.ceil(-np.log10(seconds[1])), 0, 6))
    steps = [
        {
            "label": f"{second:.{digits}f}",
            "method": "restyle",
            "args": [
                {key: [trace.get(key) for trace in traces] for key in ("x", "y", "text", "hovertext")},
                list(range(first, first + len(traces))),
            ],
        }
        for second, traces in zip(seconds, moments, strict=True)
    ]
    value = {"prefix": "after ", "suffix": " s"}
    return {
        "active": len(steps) - 1,
        "steps": steps,
        "currentvalue": value,
        "pad": {"t": 35},
        "minorticklen": 0,
    }


def _paths(rows: Poses | Track) -> Chart:
    """All as one line, broken between nodes."""
    order = np.lexsort((rows.time, rows.node))[:: len(rows) // _PATH_POINTS + 1]
    breaks = np.flatnonzero(np.diff(rows.node[order])) + 1
    return coordinates(np.insert(rows.pose[order, :2], breaks, np.nan, axis=0), 3)


def _extent(traces: list[Chart]) -> list[list[float]]:
    """Fixed, so that neither the slider nor one huge ellipse moves the view."""
    points = np.array([[value for trace in traces for value in trace[key]] for key in "xy"], dtype=float)
    points = points[:, ~np.isnan(points).any(axis=0)]
    if not points.size:
        return [[-1, 1], [-1, 1]]
    low, high = points.min(axis=1), points.max(axis=1)
    margin = max(0.06 * (high - low).max(), 0.5)
    return np.column_stack([low - margin, high + margin]).tolist()
