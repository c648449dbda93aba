"""Will this work, and why not? What `wsn check` says, and what every summary warns of."""

from typing import Any

from wsn_localization.diagnosis.advice import advise
from wsn_localization.diagnosis.radios import odometry_suspects, silent_radios
from wsn_localization.diagnosis.suspects import map_suspects
from wsn_localization.io.clean import some
from wsn_localization.io.declared import plain
from wsn_localization.model.estimates import Track
from wsn_localization.model.records import Log


def findings(log: Log, track: Track) -> dict[str, Any]:
    """The summary's `suspects` and `advice`."""
    on_map = map_suspects(log)
    named = {suspect.kind for suspect in on_map}
    others = [suspect for suspect in odometry_suspects(log) if suspect.kind not in named]
    return plain({"suspects": on_map + others + silent_radios(log, track), "advice": advise(log, track)})


def warnings(found: dict[str, Any]) -> list[str]:
    """The findings as sentences."""
    advice = [f"{some(each['ids'])}: {each['text']}." for each in found["advice"]]
    return [suspect["text"] for suspect in found["suspects"]] + advice
