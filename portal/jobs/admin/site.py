"""The admin site, arranged by an operator's work."""

from django.contrib.admin import AdminSite


class OperatorSite(AdminSite):
    site_header = site_title = "Nodal MIS admin"
    index_title = "Run the market"
