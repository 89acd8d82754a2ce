from django.urls import path

from portal.web.reports import filters, page, postings, status

urlpatterns = [
    path("reports/<slug:slug>/", page.report_page, name="report"),
    path("reports/<slug:slug>/values/", filters.values, name="report-values"),
    path("reports/<slug:slug>/postings/", postings.posting_list, name="report-postings"),
    path("postings/<uuid:id>/", postings.posting_page, name="posting"),
    path("status/", status.status_page, name="status"),
]
