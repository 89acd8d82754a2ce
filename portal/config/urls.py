from django.contrib import admin
from django.urls import include, path

urlpatterns = [
    path("", include("portal.web.urls")),
    path("api/v1/", include("portal.api.urls")),
    path("", include("portal.ercot_api.urls")),
    path("admin/", admin.site.urls),
    path("", include("portal.monitoring.urls")),
]
handler500 = "portal.http.outages.server_error"
