"""report.html: one file that opens offline."""

from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from wsn_localization.evaluation.residuals import residuals_of
from wsn_localization.localizers.run import Result
from wsn_localization.report.errors import error_charts
from wsn_localization.report.links import residual_section
from wsn_localization.report.map import MAX_ELLIPSES, map_chart
from wsn_localization.report.playback import Playback
from wsn_localization.report.verdict import figures, problems


def report_page(result: Result, summary: dict[str, Any]) -> str:
    playback, ids = Playback(result), result.log.nodes.id
    pages = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return pages.get_template("report.html.j2").render(
        summary=summary,
        figures=figures(summary),
        problems=problems(summary),
        map=map_chart(playback, result.walls),
        max_ellipses=MAX_ELLIPSES,
        errors=error_charts(playback) if "error" in summary["scores"] else [],
        residuals=[residual_section(kind, found, ids) for kind, found in residuals_of(result).items()],
        plotly=get_plotlyjs(),
    )
