"""ERCOT's products, and one of our own for each report."""

from portal.ercot_api.products.ercots import ERCOTS
from portal.ercot_api.products.ours import own_product
from portal.ercot_api.products.product import Product
from portal.participants.access import Access, Reader
from portal.reports import CATALOG

__all__ = ["BY_TYPE", "PRODUCTS", "Product", "products_for"]

PRODUCTS = (*ERCOTS, *map(own_product, CATALOG.values()))
BY_TYPE = {product.type_id: product for product in PRODUCTS}


def products_for(user: Reader) -> list[Product]:
    access = Access.of(user)
    return [each for each in PRODUCTS if access.reaches(each.report.area, each.report.topic)]
