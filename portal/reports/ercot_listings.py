"""How ERCOT lists the products that our reports stand in for, by their EMIL id."""

from typing import NamedTuple


class Listing(NamedTuple):
    type_id: int
    name: str


LISTINGS = {
    "NP3-233-CD": Listing(13103, "Hourly Resource Outage Capacity"),
    "NP3-560-CD": Listing(12311, "Seven-Day Load Forecast by Forecast Zone"),
    "NP3-561-CD": Listing(12312, "Seven-Day Load Forecast by Weather Zone"),
    "NP3-565-CD": Listing(14837, "Seven-Day Load Forecast by Model and Weather Zone"),
    "NP3-965-ER": Listing(13052, "60-Day SCED Disclosure Reports"),
    "NP4-159-CD": Listing(12324, "Load Distribution Factors"),
    "NP4-160-SG": Listing(10008, "Settlement Points List and Electrical Buses Mapping"),
    "NP4-190-CD": Listing(12331, "DAM Settlement Point Prices"),
    "NP6-235-CD": Listing(12340, "System-Wide Demand"),
    "NP6-322-CD": Listing(13114, "SCED System Lambda"),
    "NP6-787-CD": Listing(11485, "LMPs by Electrical Bus"),
    "NP6-788-CD": Listing(12300, "LMPs by Resource Nodes, Load Zones and Trading Hubs"),
    "NP6-86-CD": Listing(12302, "SCED Shadow Prices and Binding Transmission Constraints"),
    "NP6-905-CD": Listing(12301, "Settlement Point Prices at Resource Nodes, Hubs and Load Zones"),
    "NP6-970-CD": Listing(13073, "RTD Indicative LMPs by Resource Nodes, Load Zones and Hubs"),
    "NP7-802-M": Listing(11203, "Long-Term Auction Results"),
    "NP7-803-M": Listing(11201, "Monthly Auction Results"),
}
