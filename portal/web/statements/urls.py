from django.urls import path

from portal.web.statements import disputes, downloads, line, pages, shadow, what_if

urlpatterns = [
    path("", pages.statement_list, name="statements"),
    path("disputes/", disputes.disputes_page, name="disputes"),
    path("what-if/", what_if.what_if_page, name="what-if"),
    path("what-if/<uuid:id>/", what_if.what_if_result, name="what-if-result"),
    path("shadow/", shadow.shadow_page, name="shadow"),
    path("shadow/<uuid:id>/", shadow.shadow_result, name="shadow-result"),
    path("<uuid:id>/", pages.statement_page, name="statement"),
    path("<uuid:id>/print/", pages.printable, name="statement-print"),
    path("<uuid:id>/line/", line.line_page, name="statement-line"),
    path("<uuid:id>/changes/<uuid:since>/", pages.changes, name="statement-changes"),
    path("<uuid:id>/statement.xlsx", downloads.workbook, name="statement-xlsx"),
    path("<uuid:id>/evidence.zip", downloads.evidence, name="statement-evidence"),
]
