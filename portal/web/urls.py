from django.urls import include, path

from portal.web import (
    auction_results,
    auctions,
    explanations,
    gredp,
    gredp_requests,
    home,
    offers,
    postings,
    projections,
    reports,
    rules,
    status,
)
from portal.web.accounts import urls as accounts

urlpatterns = [
    path("", include("portal.web.market.urls")),
    path("", include("portal.web.uploads.urls")),
    path("reports/", home.catalog, name="catalog"),
    path("reports/<slug:slug>/", reports.report_page, name="report"),
    path("reports/<slug:slug>/postings/", postings.posting_list, name="report-postings"),
    path("postings/<uuid:id>/", postings.posting_page, name="posting"),
    path("status/", status.status_page, name="status"),
    path("explain/lmp/", explanations.explanation_page, name="explanation"),
    path("projections/", projections.projections_page, name="projections"),
    path("rules/", rules.register_page, name="rules"),
    path("offers/", offers.offers_page, name="offers"),
    path("gredp/", gredp.fleet_page, name="gredp"),
    path("gredp/entity/", gredp.entity_page, name="gredp-entity"),
    path("gredp/interval/", gredp.interval_page, name="gredp-interval"),
    path("gredp/requests/", gredp_requests.requests_page, name="gredp-requests"),
    path("gredp/requests/<uuid:id>/files/<int:number>/", gredp_requests.evidence, name="gredp-evidence"),
    path("statements/", include("portal.web.statements.urls")),
    path("crr/", auctions.auction_list, name="crr-auctions"),
    path("crr/auctions/<str:name>/", auctions.auction_page, name="crr-auction"),
    path("crr/auctions/<str:name>/invoice/", auction_results.invoice_page, name="crr-invoice"),
    path("crr/portfolios/<uuid:id>/", auctions.portfolio_file, name="crr-portfolio-file"),
    path("crr/explorer/", include("portal.web.explorer.urls")),
    path("explain/bid/", auction_results.bid_page, name="bid-explanation"),
    *accounts.urlpatterns,
]
