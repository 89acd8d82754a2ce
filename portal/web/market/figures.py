"""A chart inside a panel, which has a heading of its own."""

from portal.web.parts.charts import Chart, marked


def in_panel(chart: Chart | None, title: str, simulated: bool) -> Chart | None:
    if chart := marked(chart, title, simulated):
        layout = chart.figure["layout"]
        layout["title"]["font"] = {"size": 12, "color": "var(--quiet)"}
        layout["height"] = 420
        layout["yaxis"]["tickformat"] = ",~f"
    return chart
