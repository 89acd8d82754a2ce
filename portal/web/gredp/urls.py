from django.urls import path

from portal.web.gredp import requests, scores

urlpatterns = [
    path("gredp/", scores.fleet_page, name="gredp"),
    path("gredp/entity/", scores.entity_page, name="gredp-entity"),
    path("gredp/interval/", scores.interval_page, name="gredp-interval"),
    path("gredp/requests/", requests.requests_page, name="gredp-requests"),
    path("gredp/requests/<uuid:id>/files/<int:number>/", requests.evidence, name="gredp-evidence"),
]
