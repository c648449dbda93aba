"""calibration.yaml: what a run learnt, as settings that `--config` gives to the next one."""

from collections.abc import Mapping
from typing import Any

import yaml

from wsn_localization.io.declared import plain
from wsn_localization.io.settings import FORMAT_VERSION, Layer, build_settings
from wsn_localization.model.errors import InputError

_HEAD = f"""\
# Learnt from one run. `--config` with this file holds the values fixed in the next run.
# Delete a line to have that value learnt again.
format_version: {FORMAT_VERSION}
"""


def calibration_text(calibration: Mapping[str, Mapping[str, Any]], method: str) -> str | None:
    """None if nothing was learnt that a setting can hold."""
    lines = []
    for name, learnt in plain(calibration).items():
        if isinstance(learnt.get("value"), float) and _is_setting(name, learnt["value"], method):
            line = yaml.safe_dump({name: float(f"{learnt['value']:.6g}")}).strip()
            lines.append(line + (f"  # ± {learnt['sigma']:.2g}" if learnt.get("sigma") else ""))
    return _HEAD + "\n".join(lines) + "\n" if lines else None


def _is_setting(name: str, value: float, method: str) -> bool:
    if "/" in name:
        return False
    try:
        build_settings([Layer.of("", {"method": method, name: value})])
    except InputError:
        return False
    return True
