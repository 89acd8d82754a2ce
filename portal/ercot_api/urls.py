"""ERCOT's own paths, exactly: its clients follow no redirect to a trailing slash."""

from django.urls import path, re_path

from portal.ercot_api import archives, public_api, servlets, tokens

_API = public_api.ROOT

urlpatterns = [
    path("misapp/servlets/IceDocListJsonWS", servlets.document_list, name="ercot-documents"),
    path("misapp/GetReports.do", servlets.document_page, name="ercot-document-page"),
    path("misdownload/servlets/mirDownload", servlets.document_download, name="ercot-download"),
    path(
        "ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW/oauth2/v2.0/token", tokens.token, name="ercot-token"
    ),
    path(_API, public_api.product_list, name="ercot-products"),
    path(f"{_API}/", public_api.product_list, name="ercot-products-slash"),
    path(f"{_API}/archive/<emil_id>", archives.archive, name="ercot-archive"),
    path(f"{_API}/archive/<emil_id>/download", archives.archive_download, name="ercot-archive-download"),
    path(f"{_API}/bundle/<emil_id>", archives.bundles, name="ercot-bundles"),
    path(f"{_API}/bundle/<emil_id>/download", archives.bundle_download, name="ercot-bundle-download"),
    path(f"{_API}/<emil_id>", public_api.product_detail, name="ercot-product"),
    path(f"{_API}/<emil_id>/<artifact>", public_api.artifact_rows, name="ercot-rows"),
    re_path(f"^{_API}/.", public_api.nothing, name="ercot-nothing"),
]
