"""The top of the report: how many nodes were located, how well, and what went wrong."""

import math
from collections.abc import Sequence
from typing import Any

from wsn_localization.diagnosis.episodes import describe_stretches

MAX_NAMES = 20
OVERCONFIDENT = 0.8  # with fewer truths than this inside their 95% ellipses


def figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Each a value and what it is."""
    nodes, scores, rows = summary["nodes"], summary["scores"], summary["rows"]
    found = [(f"{len(nodes['located']):,} of {sum(map(len, nodes.values())):,}", "nodes located")]
    fixed, mobile = scores.get("fixed", {}), scores.get("mobile", {})
    if "mean_error" in fixed:
        found.append((_metres(fixed["mean_error"]), f"mean error, {_metres(fixed['max_error'])} at most"))
    if "rmse" in mobile:
        found.append((_metres(mobile["rmse"]), f"RMSE on the move, {mobile['coverage']:.0%} coverage"))
    if "rmse_3d" in mobile:
        found.append((_metres(mobile["rmse_3d"]), "RMSE in 3-D"))
    if "heading_error" in mobile:
        found.append((f"{math.degrees(mobile['heading_error']):.1f}°", "median heading error"))
    if summary["uncertainty"]:
        found.append((_metres(summary["uncertainty"]["median_radius"]), "median 95% radius at the end"))
    if "inside_95" in scores:
        found.append((f"{scores['inside_95']:.0%}", "of truths in the 95% ellipse"))
    if drive := summary.get("drive"):
        found.append((f"{drive['distance']:,.0f} m", f"driven in {drive['duration']:,.0f} s"))
    return [*found, (f"{rows['used']:,}", f"of {rows['total']:,} measurements used")]


def problems(summary: dict[str, Any]) -> list[str]:
    """The gravest first."""
    found, nodes, rows = [each["text"] for each in summary["suspects"]], summary["nodes"], summary["rows"]
    if nodes["unlocated"]:
        found.append(
            f"Not located: {_names(nodes['unlocated'])}. The command wsn check says what each one lacks."
        )
    if nodes["ambiguous"]:
        found.append(
            f"Ambiguous: {_names(nodes['ambiguous'])}. Far-apart places fit their readings alike; "
            "measure from another place, or set area or z_range."
        )
    found += describe_stretches(summary.get("ambiguous", {}))
    if not summary.get("drive", {}).get("done", True):
        found.append("The time ran out before the planner had finished.")
    if (inside := summary["scores"].get("inside_95", 1)) < OVERCONFIDENT:
        found.append(f"The 95% ellipses hold the truth in only {inside:.0%} of cases.")
    for reason, count in rows["set_aside"].items():
        found.append(f"{count:,} of the measurements ({count / rows['total']:.1%}) set aside: {reason}.")
    return found + [f"{count:,} set aside: {reason}." for reason, count in rows["other_set_aside"].items()]


def _metres(value: float) -> str:
    return f"{value:.3f} m" if value < 1 else f"{value:,.2f} m"


def _names(ids: Sequence[str]) -> str:
    more = f" and {len(ids) - MAX_NAMES:,} more" if len(ids) > MAX_NAMES else ""
    return ", ".join(ids[:MAX_NAMES]) + more
