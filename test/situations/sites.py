"""Random sites from 0.5 to 200 m across, each with its own layout, rate, speed, noise and faults."""

import numpy as np

from situations.make import distances, wander

FAULTS = ("outliers", "nlos", "silence", "jump", "pauses", "dropouts", "polled", "odometry")


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def site(rng, log, rounds=500):
    """Gives the time of ten rounds, which is the `second` of the measures, and the names of the faults."""
    size = log_uniform(rng, 0.5, 200) * np.array([1, rng.uniform(0.35, 1)])
    period, sigma = 1 / log_uniform(rng, 1, 50), size[0] * log_uniform(rng, 0.001, 0.01)
    speed = size[0] * log_uniform(rng, 0.002, 0.03) / period
    faults = [name for name in FAULTS if rng.random() < 0.25]
    places = layout(rng, rng.integers(4, 11)) * size

    time = np.arange(rounds) * period
    fine = np.arange(-4, 4 * rounds + 4) * period / 4
    clock = fine
    if "pauses" in faults:
        going = np.clip(0.5 + 3 * np.sin(fine / period * rng.uniform(0.02, 0.06)), 0, 1)
        clock = np.cumsum(going) * period / 4
    walked = wander(rng, clock, 0.08 * size, 0.92 * size, speed)
    path = walked
    if "jump" in faults:
        path = np.where(
            (fine > (rng.integers(100, rounds - 100) - 0.1) * period)[:, None], size - walked, walked
        )

    delay = 0.5 * period / len(places) * ("polled" in faults)
    ranges = np.column_stack(
        [distances(at(fine, path, time + k * delay), places[k : k + 1])[:, 0] for k in range(len(places))]
    )
    ranges += rng.normal(0, sigma, ranges.shape)
    keep = rng.random(ranges.shape) > 0.15 * ("dropouts" in faults)
    if "outliers" in faults:
        ranges += (rng.random(ranges.shape) < 0.05) * rng.uniform(0, size[0] / 2, ranges.shape)
    if "nlos" in faults:
        start = rng.integers(0, rounds - 100)
        ranges[start : start + 100, : len(places) // 4] += sigma * rng.uniform(5, 20)
    if "silence" in faults:
        start = rng.integers(50, rounds - 150)
        keep[start : start + 100] = False

    log.anchors(places)
    log.tag(fine, path)
    log.readings(time, "range", np.abs(ranges), keep, delay=delay)
    if "odometry" in faults:
        add_odometry(rng, log, fine, walked)
    return 10 * period, faults


def layout(rng, count):
    """In the unit square: round its edge, a little off it."""
    angle = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * 2 * np.pi / count + rng.uniform(0, 6)
    ray = np.column_stack([np.cos(angle), np.sin(angle)])
    return 0.5 + ray / np.abs(ray).max(axis=1, keepdims=True) * rng.uniform(0.4, 0.5, (count, 1))


def at(fine, path, time):
    return np.column_stack([np.interp(time, fine, axis) for axis in path.T])


def add_odometry(rng, log, time, path):
    step, period = np.diff(path, axis=0), time[1] - time[0]
    length = np.linalg.norm(step, axis=1)
    moving = np.flatnonzero(length > 0)
    yaw = np.interp(np.arange(len(step)), moving, np.unwrap(np.arctan2(*step[moving].T[::-1])))
    speed, turn = (each / period * rng.normal(1, 0.03, len(step)) for each in (length, np.gradient(yaw)))
    log.add("odometry", time=time[:-1], id="tag", speed=speed, turn_rate=turn)
