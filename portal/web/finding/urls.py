from django.urls import path

from portal.web.finding import catalog, glossary, point_page, resource_page, search

urlpatterns = [
    path("reports/", catalog.catalog_page, name="catalog"),
    path("search/", search.search_page, name="search"),
    path("search/suggestions/", search.suggestions, name="search-suggestions"),
    path("point/", point_page.point_page, name="point"),
    path("resource/", resource_page.resource_page, name="resource"),
    path("glossary/", glossary.glossary_page, name="glossary"),
]
