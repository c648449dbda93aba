"""Simulated logs of who hears whom, for the methods that need nothing else."""

from wsn_localization.io.scenarios import load_scenario
from wsn_localization.io.settings import Layer
from wsn_localization.sim.loop import record


def scenario_of(name, settings=()):
    """A built-in scenario, with settings as `--set` takes them."""
    return load_scenario(name, [Layer.of("test", dict(settings))])


def log_of(name, settings=()):
    return record(scenario_of(name, settings))


def beacon_log(rounds=400, sensors=20, **radio):
    """`mobile-beacon` on a smaller field, so that a short run converges. The reach is 100 m."""
    small = {"field": [0, 0, 300, 300], "duration": rounds - 1, "nodes.s.count": sensors}
    return log_of("mobile-beacon", small | {f"radio.{key}": value for key, value in radio.items()})


def crowd_log(rounds=30, **radio):
    """`pseudo-beacon` at the same density on a quarter of the field. The reach is 25 m."""
    small = {
        "field": [0, 0, 250, 250],
        "duration": rounds - 1,
        "nodes.node.count": 72,
        "nodes.beacon.count": 8,
    }
    return log_of("pseudo-beacon", small | {f"radio.{key}": value for key, value in radio.items()})
