"""The calibration in a state of format version 1, which kept it only among the localizer's attributes.

The names and the orders here are those of release 0.1.0, and must not follow the code.
"""

import json
import math
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from wsn_localization.io.state.object_graph import Decoder
from wsn_localization.model.settings import Learnt

_SHARED = (
    *(f"auto.range_{name}" for name in ("offset", "scale", "depth")),
    *(f"auto.bearing_{name}" for name in ("offset", "scale")),
    *("rssi_at_1m", "path_loss_exponent"),
)
_OWN = (
    *("range_offset", "range_scale", "bearing_offset", "rssi_gain", "compass_offset"),
    *("odometry_scale", "odometry_turn_scale", "odometry_drift"),
)
_NOISE = ("range_sigma", "bearing_sigma", "rssi_sigma", "compass_sigma")

_Value = tuple[str, float, float]  # name, value, and its deviation or NaN


def stored_calibration(objects: bytes, arrays: bytes, ids: Sequence[str]) -> Learnt:
    rows = json.loads(objects)["rows"]
    decode = Decoder(rows, arrays, lambda _: type("Stored", (), {}))
    readers = {
        "auto.calibration:Calibration": (_parameters, "value sigma"),
        "auto.noise:Noise": (_noise, "variance freedom given motion motion_freedom"),
        "per_node.noise:NoiseLevels": (_filter_noise, "_level _seen"),
        "localizers.ranging:Ranging": (_range_noise, "_level _residuals"),
        "path_loss:PathLossFit": (_path_loss, "model _sums _sigma _free _free_scatter"),
        "connectivity.network:Network": (_edge, "edge fits"),
        "connectivity.fixed:FixedNodes": (_edge, "edge learnt_from"),
    }
    found: Learnt = {}
    for ending, (read, names) in readers.items():
        for row in (row for row in rows if row[0] == "object" and row[1].endswith(f".{ending}")):
            held = SimpleNamespace(**{name.lstrip("_"): decode(row[2][name]) for name in names.split()})
            for name, value, sigma in read(held, ids):
                found[name] = {"value": float(value)} | ({} if math.isnan(sigma) else {"sigma": float(sigma)})
    return found


def _parameters(held: Any, ids: Sequence[str]) -> Iterator[_Value]:
    names = [*_SHARED, *(f"{node}/{name}" for node in ids for name in _OWN)]
    return (row for row in zip(names, held.value, held.sigma, strict=True) if not math.isnan(row[2]))


def _noise(held: Any, ids: Sequence[str]) -> Iterator[_Value]:
    for kind, name in enumerate(_NOISE):
        if held.freedom[kind] > 0 and not held.given[kind]:
            sigma = math.sqrt(held.variance[kind].sum())
            yield name, sigma, sigma / math.sqrt(2 * held.freedom[kind])
    motion = {
        "acceleration_noise": ([0], 1.0),
        "odometry_sigma": ([1, 2], 0.5),
        "odometry_turn_sigma": ([3], 0.5),
    }
    for name, (parts, power) in motion.items():
        for node in np.flatnonzero(held.motion_freedom[:, parts[0]] > 0).tolist():
            value, freedom = held.motion[node, parts].mean() ** power, held.motion_freedom[node, parts[0]]
            yield f"{ids[node]}/{name}", value, value * power * math.sqrt(2 / max(freedom, 1))


def _filter_noise(held: Any, _: Sequence[str]) -> Iterator[_Value]:
    return ((_NOISE[kind], held.level[kind], math.nan) for kind in np.flatnonzero(held.seen))


def _range_noise(held: Any, _: Sequence[str]) -> Iterator[_Value]:
    if len(held.residuals):
        yield "range_sigma", held.level, math.nan


def _path_loss(held: Any, _: Sequence[str]) -> Iterator[_Value]:
    if held.sums[0, 0]:
        fitted = zip(_SHARED[-2:], (held.model.at_1m, held.model.exponent), held.sigma, strict=True)
        yield from (row for row, free in zip(fitted, held.free, strict=True) if free)
        if held.free_scatter:
            yield "rssi_sigma", held.model.sigma, math.nan


def _edge(held: Any, _: Sequence[str]) -> Iterator[_Value]:
    if getattr(held, "fits", 0) or getattr(held, "learnt_from", 0):
        for name, attribute in (("range", "reach"), ("edge_width", "width"), ("loss", "loss")):
            yield f"radio_{name}", getattr(held.edge, attribute), math.nan
