from django.urls import path

from portal.monitoring import health, metrics

urlpatterns = [
    path("health/", health.services, name="health"),
    path("health/live/", health.live, name="health-live"),
    path("health/workers/", health.workers, name="health-workers"),
    path("metrics", metrics.metrics, name="metrics"),
]
