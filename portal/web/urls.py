from django.urls import include, path

from portal.web import rules

urlpatterns = [
    path("", include("portal.web.market.urls")),
    path("", include("portal.web.uploads.urls")),
    path("", include("portal.web.finding.urls")),
    path("", include("portal.web.reports.urls")),
    path("", include("portal.web.real_time.urls")),
    path("", include("portal.web.gredp.urls")),
    path("", include("portal.web.crr.urls")),
    path("crr/explorer/", include("portal.web.explorer.urls")),
    path("statements/", include("portal.web.statements.urls")),
    path("rules/", rules.register_page, name="rules"),
    path("", include("portal.web.accounts.urls")),
]
