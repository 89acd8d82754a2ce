"""A report page's request, written for curl, pandas and Excel's Power Query."""

import shlex
from typing import Any

from django import template
from django.urls import reverse

from portal.participants.access import Area
from portal.postings.query import RowQuery
from portal.reports.columns import Kind
from portal.reports.declaration import Report
from settlements.clock import CENTRAL_NAME

register = template.Library()
_POWER_QUERY_TYPES: dict[Kind, str] = {
    "text": "type text",
    "time": "type datetimezone",
    "date": "type date",
    "integer": "Int64.Type",
    "number": "type number",
    "boolean": "type logical",
}


@register.inclusion_tag("parts/snippets.html", takes_context=True)
def request_snippets(context: template.RequestContext, query: RowQuery, filters: str) -> dict[str, Any]:
    """`filters` is URL-encoded, so it holds no quote that could end a string."""
    report = query.report
    url = context.request.build_absolute_uri(
        f"{reverse('api-rows', args=[report.slug])}?format=csv&{filters}"
    )
    needs_token = report.area != Area.PUBLIC
    name = f"SIMULATED-{report.slug}" if query.simulated else report.slug
    snippets = [
        ("curl", "curl", _curl(url, name, needs_token)),
        ("pandas", "pandas", _pandas(url, report, needs_token)),
        ("power-query", "Excel Power Query", _power_query(url, report, needs_token)),
    ]
    return {"snippets": snippets, "needs_token": needs_token}


def _curl(url: str, name: str, needs_token: bool) -> str:
    header = ' -H "Authorization: Bearer $MIS_TOKEN"' * needs_token
    return f"curl --fail --retry 3{header} -o {name}.csv {shlex.quote(url)}"


def _pandas(url: str, report: Report, needs_token: bool) -> str:
    """Names such as 0012 and NA stay text, and times survive a change of the clock."""
    texts = ", ".join(f'"{each.name}": str' for each in report.column_list if each.kind == "text")
    lines = [
        *["import os"] * needs_token,
        "import pandas as pd",
        "",
        "rows = pd.read_csv(",
        f'    "{url}",',
        *['    storage_options={"Authorization": "Bearer " + os.environ["MIS_TOKEN"]},'] * needs_token,
        f"    dtype={{{texts}}},",
        '    keep_default_na=False, na_values=[""],',
        ")",
    ]
    lines += [
        f'rows["{each.name}"] = pd.to_datetime(rows["{each.name}"], utc=True, format="ISO8601")'
        f'.dt.tz_convert("{CENTRAL_NAME}")'
        for each in report.column_list
        if each.kind == "time"
    ]
    return "\n".join(lines)


def _power_query(url: str, report: Report, needs_token: bool) -> str:
    headers = ', [Headers = [Authorization = "Bearer YOUR_TOKEN"]]' * needs_token
    types = ", ".join(f'{{"{each.name}", {_POWER_QUERY_TYPES[each.kind]}}}' for each in report.column_list)
    return "\n".join(
        [
            "let",
            f'    Source = Web.Contents("{url}"{headers}),',
            "    Cells = Csv.Document(Source, [Encoding = 65001, QuoteStyle = QuoteStyle.Csv]),",
            "    Rows = Table.PromoteHeaders(Cells),",
            f'    Typed = Table.TransformColumnTypes(Rows, {{{types}}}, "en-US")',
            "in",
            "    Typed",
        ]
    )
