"""calibration.yaml: what a run learnt, as settings that `--config` gives to the next one."""

import json
from collections.abc import Mapping
from typing import Any

from wsn_localization.io.declared import plain
from wsn_localization.io.settings import FORMAT_VERSION, Layer, build_settings
from wsn_localization.model.errors import InputError
from wsn_localization.model.measurements import measurement_models
from wsn_localization.model.measurements.known_ends import OF_KNOWN_ENDS
from wsn_localization.model.motion import MOTION_MODELS

_OWN = "auto.own"  # the setting that holds the values called `<id>/<name>`
_HEAD = f"""\
# Learnt from one run. `--config` with this file holds the values fixed in the next run.
# Delete a line to have that value learnt again.
format_version: {FORMAT_VERSION}
"""


def calibration_text(calibration: Mapping[str, Mapping[str, Any]]) -> str | None:
    """None if nothing was learnt that a setting can hold."""
    shared, own = [], []
    for name, learnt in plain(calibration).items():
        if not isinstance(learnt.get("value"), float):
            continue
        value = f"{learnt['value']:.6g}" + (f"  # ± {learnt['sigma']:.2g}" if learnt.get("sigma") else "")
        if "/" not in name and _is_setting(name, learnt["value"]):
            shared.append(f"{name}: {value}\n")
        elif "/" in name and _is_of_a_device(name):
            own.append(f"  {json.dumps(name, ensure_ascii=False)}: {value}\n")
    return "".join([_HEAD, *shared, f"{_OWN}:\n" * bool(own), *own]) if shared or own else None


def _is_setting(name: str, value: float) -> bool:
    try:
        build_settings([Layer.of("", {name: value})])
    except InputError:
        return False
    return True


def _is_of_a_device(name: str) -> bool:
    """How briskly a node moved belongs to the one run."""
    parameters = [each for model in measurement_models() for each in model.parameters]
    parameters += [*(each for model in MOTION_MODELS for each in model.parameters), *OF_KNOWN_ENDS]
    return name.rpartition("/")[2] in [each.name for each in parameters if each.per_device]
