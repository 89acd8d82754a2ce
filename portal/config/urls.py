from django.contrib import admin
from django.urls import include, path

from portal.config.health import health

urlpatterns = [
    path("", include("portal.web.urls")),
    path("api/v1/", include("portal.api.urls")),
    path("", include("portal.ercot_api.urls")),
    path("admin/", admin.site.urls),
    path("health/", health, name="health"),
]
