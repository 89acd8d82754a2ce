"""The admin site, arranged by an operator's work and not by Django's apps."""

from typing import Any

from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.utils.text import slugify

from portal.jobs.admin.overview import overview

_GROUPS = {
    "Market": ("Input", "Run", "Posting", "CrrAuction"),
    "Register": ("Participant", "Resource"),
    "Access": ("User", "AuthToken", "AuditEntry"),
    "Rules": ("RevisionDate", "ParameterValue"),
    "Schedule": ("PeriodicTask", "CrontabSchedule", "IntervalSchedule"),
}
_NAMES = {
    "AuthToken": "API tokens",
    "PeriodicTask": "Scheduled tasks",
    "CrontabSchedule": "Times of day",
}


class OperatorSite(AdminSite):
    site_header = site_title = "Nodal MIS admin"
    index_title = "Run the market"
    index_template = "admin/portal/index.html"

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> TemplateResponse:
        return super().index(request, overview(request.user) | (extra_context or {}))

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        models = {
            model["object_name"]: model | {"name": _NAMES.get(model["object_name"], model["name"])}
            for app in super().get_app_list(request, app_label)
            for model in app["models"]
        }
        groups = {
            title: [models.pop(name) for name in names if name in models] for title, names in _GROUPS.items()
        }
        return [
            {
                "name": title,
                "app_label": slugify(title),
                "app_url": found[0]["admin_url"],
                "models": found,
            }
            for title, found in (groups | {"Other": list(models.values())}).items()
            if found
        ]
