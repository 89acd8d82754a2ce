from django.urls import path

from portal.web.crr import auctions, bid_explanation, invoices

urlpatterns = [
    path("crr/", auctions.auction_list, name="crr-auctions"),
    path("crr/auctions/<str:name>/", auctions.auction_page, name="crr-auction"),
    path("crr/auctions/<str:name>/invoice/", invoices.invoice_page, name="crr-invoice"),
    path("crr/portfolios/<uuid:id>/", auctions.portfolio_file, name="crr-portfolio-file"),
    path("explain/bid/", bid_explanation.bid_page, name="bid-explanation"),
]
