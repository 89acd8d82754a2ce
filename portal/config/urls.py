from django.contrib import admin
from django.urls import include, path

from portal.web import first_run

urlpatterns = [
    path("", include("portal.web.urls")),
    path("api/v1/", include("portal.api.urls")),
    path("", include("portal.ercot_api.urls")),
    path("admin/", admin.site.urls),
    path("", include("portal.monitoring.urls")),
    path("setup/<str:secret>/", first_run.set_up, name="setup"),
]
