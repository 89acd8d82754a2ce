"""Template filters and tags."""

from datetime import date, datetime
from decimal import Decimal

from django import template
from django.forms.utils import flatatt
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.safestring import mark_safe

from portal.web.parts.presets import Preset, presets
from settlements.clock import central_label

register = template.Library()


@register.filter
def shown(value: object) -> str:
    """A value as a page shows it. Times say their zone."""
    match value:
        case None:
            return ""
        case bool():
            return "Yes" if value else "No"
        case datetime():
            return central_label(value)
        case date():
            return value.isoformat()
        case Decimal():
            return f"{value:,f}"
        case int():
            return f"{value:,}"
    return str(value)


@register.filter
def mw(value: Decimal | None) -> str:
    """A term of a formula. One that an estimate lacks counts as 0."""
    text = f"{abs(value or 0):,.3f}"
    return f"(\N{MINUS SIGN}{text})" if value and round(value, 3) < 0 else text


@register.filter
def dollars(value: Decimal) -> str:
    return f"{'-' * (value < 0)}${abs(value):,.2f}"


@register.simple_tag
def simulated_tag(is_simulated: bool) -> str:
    return mark_safe(' <span class="tag warn">Simulated</span>') if is_simulated else ""


@register.simple_tag(takes_context=True)
def site_link(context: template.Context, route: str, label: str) -> str:
    """A link of the site's navigation, marked while the reader is on its page or one below it."""
    url, here = reverse(route), getattr(context.get("request"), "path", "")
    if here == url or (url != "/" and here.startswith(url)):
        return format_html(
            '<a href="{}" aria-current="{}">{}</a>', url, "page" if here == url else "true", label
        )
    return format_html('<a href="{}">{}</a>', url, label)


@register.simple_tag(takes_context=True)
def sort_heading(
    context: template.Context, column: str, label: str, kind: str = "", meaning: str = ""
) -> str:
    """The heading of a column of a `table_page`. Numbers sort largest first."""
    order, params = context["order"], context["params"].copy()
    first, second = (f"-{column}", column) if kind == "number" else (column, f"-{column}")
    params["sort"] = second if order == first else first
    params.pop("page", None)
    state = {column: "ascending", f"-{column}": "descending"}.get(order)
    return format_html(
        '<th{}><a href="?{}#rows"{}>{}</a></th>',
        flatatt({"class": kind or None, "aria-sort": state}),
        params.urlencode(),
        flatatt({"data-tip": meaning or None}),
        label,
    )


@register.simple_tag(takes_context=True)
def recent_presets(context: template.RequestContext) -> list[Preset]:
    return presets(context.request.GET, timezone.now())
