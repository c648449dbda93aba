"""report.html: one file that opens offline."""

from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from wsn_localization.evaluation.report.charts import error_chart, map_chart
from wsn_localization.evaluation.summary import headlines
from wsn_localization.localizers.run import Result


def report_page(result: Result, summary: dict[str, Any]) -> str:
    charts = {"Map": map_chart(result.log, result.track)}
    if "error" in summary["scores"]:
        charts["Error over time"] = error_chart(result.log, result.track)
    pages = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    template = pages.get_template("report.html.j2")
    return template.render(
        summary=summary, headlines=headlines(summary), charts=charts, plotly=get_plotlyjs()
    )
