from django.urls import path

from portal.web.real_time import explanations, offers, projections

urlpatterns = [
    path("explain/lmp/", explanations.explanation_page, name="explanation"),
    path("projections/", projections.projections_page, name="projections"),
    path("offers/", offers.offers_page, name="offers"),
]
