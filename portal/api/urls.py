from csp.decorators import csp_replace
from django.urls import path, re_path
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView

from portal.api import auctions, explanations, feed, inputs, postings, reports, rules, status
from portal.postings.formats import FORMATS

_with_inline_styles = csp_replace({"style-src": ["'self'", "'unsafe-inline'"]})
_swagger = _with_inline_styles(SpectacularSwaggerSplitView.as_view(url_name="api-schema"))

urlpatterns = [
    path("reports/", reports.report_list, name="api-reports"),
    path("reports/<slug:slug>/", reports.report_detail, name="api-report"),
    path("reports/<slug:slug>/rows/", reports.report_rows, name="api-rows"),
    re_path(
        rf"^reports/(?P<slug>[-\w]+)/rows\.(?P<extension>{'|'.join(FORMATS)})$",
        reports.report_download,
        name="api-download",
    ),
    path("postings/", postings.posting_list, name="api-postings"),
    path("postings/<uuid:id>/", postings.posting_detail, name="api-posting"),
    path("postings/<uuid:id>/download/", postings.posting_download, name="api-posting-download"),
    path("feed/", feed.feed, name="api-feed"),
    path("status/", status.status, name="api-status"),
    path("inputs/", inputs.input_list, name="api-inputs"),
    path("inputs/preview/", inputs.input_preview, name="api-input-preview"),
    path("inputs/<uuid:id>/", inputs.input_detail, name="api-input"),
    path("runs/<uuid:id>/", inputs.run_detail, name="api-run"),
    path("explain/lmp/", explanations.lmp_explanation, name="api-explanation"),
    path("explain/bid/", auctions.bid_explanation, name="api-bid-explanation"),
    path("crr/auctions/", auctions.auction_list, name="api-crr-auctions"),
    path("crr/auctions/<str:name>/", auctions.auction_detail, name="api-crr-auction"),
    path("crr/auctions/<str:name>/results.zip", auctions.auction_zip, name="api-crr-zip"),
    path(
        "crr/auctions/<str:name>/portfolios/<str:portfolio>/",
        auctions.withdraw_portfolio,
        name="api-crr-portfolio",
    ),
    path("rules/", rules.rule_register, name="api-rules"),
    path("schema/", SpectacularJSONAPIView.as_view(), name="api-schema"),
    path("docs/", _swagger, name="api-docs"),
]
