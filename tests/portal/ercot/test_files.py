"""Names, zips and headers, against the full market. Expected headers are typed from ERCOT's files."""

import re
from datetime import timedelta
from decimal import Decimal
from xml.etree import ElementTree

import polars as pl
import pytest
from django.test import Client

from portal.ercot_api.products import PRODUCTS
from portal.ercot_api.tasks import prepare_documents
from portal.models import Document
from portal.reports import CATALOG
from settlements.crr.result_files import read_auction
from settlements.formats.sources import Source, unpack
from tests.conftest import ROOT
from tests.portal.access.who import owners_in
from tests.portal.ercot import prepared
from tests.portal.ercot.reading import (
    DOWNLOAD,
    LISTING,
    api,
    api_rows,
    bulk,
    lines_of,
    listed,
    members,
    ok,
    records,
    zip_of,
)
from tests.portal.market import rows, submit, with_token
from tests.samples import NOON, auction_files, awards_file

pytestmark = pytest.mark.usefixtures("full_market")

_WEATHER = (
    "DeliveryDate,HourEnding,Coast,East,FarWest,North,NorthCentral,SouthCentral,Southern,West,SystemTotal"
)
_OUTAGES = ",".join(
    f"{kind}MWZone{zone}"
    for kind in ("TotalResource", "TotalIRR", "TotalNewEquipResource")
    for zone in ("South", "North", "West", "Houston")
)
# Type id: the newest stem, the XML file's root and row, and the header.
CURRENT_DAY_REPORTS = {
    13073: (
        "RTDLMPRNLZHUBNP6970_20260115_120000 RTDIndicativeLMPs RTDIndicativeLMP",
        "RTDTimestamp,RepeatedHourFlag,IntervalId,IntervalEnding,IntervalRepeatedHourFlag,SettlementPoint,"
        "SettlementPointType,LMP",
    ),
    12300: (
        "LMPSROSNODENP6788_20260115_120000 LMPsByResourceNodes LMPsByResourceNode",
        "SCEDTimestamp,RepeatedHourFlag,SettlementPoint,LMP",
    ),
    11485: (
        "LMPSELECTBUSNP6787_20260115_120000 LMPsByElectricalBuses LMPsByElectricalBus",
        "SCEDTimestamp,RepeatedHourFlag,ElectricalBus,LMP",
    ),
    13114: (
        "SCEDSYSLAMBDANP6322_20260115_120000 SCEDSystemLambdas SCEDSystemLambda",
        "SCEDTimeStamp,RepeatedHourFlag,SystemLambda",
    ),
    12301: (
        "SPPHLZNP6905_20260115_1200 SPPatHubsLoadZones SPPatHubsLoadZone",
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SettlementPointPrice,DSTFlag",
    ),
    12302: (
        "SCEDBTCNP686 SCEDBindingTransmissionConstraints SCEDBindingTransmissionConstraint",
        "SCEDTimeStamp,RepeatedHourFlag,ConstraintID,ConstraintName,ContingencyName,ShadowPrice,MaxShadowPrice,"
        "Limit,Value,ViolatedMW,FromStation,ToStation,FromStationkV,ToStationkV,CCTStatus",
    ),
    12340: (
        "SYSWIDEDEMANDNP6235 SystemWideDemands SystemWideDemand",
        "DeliveryDate,TimeEnding,Demand,DSTFlag",
    ),
    12311: (
        "LFCCONGESTNP3560 LoadForecasts LoadForecast",
        "DeliveryDate,HourEnding,North,South,West,Houston,SystemTotal,DSTFlag",
    ),
    12312: ("LFCWEATHERNP3561 LoadWeatherForecasts LoadWeatherForecast", f"{_WEATHER},DSTFlag"),
    14837: (
        "LFMODWEATHERNP3565 LoadModelWeatherForecasts LoadModelWeatherForecast",
        f"{_WEATHER},Model,InUseFlag,DSTFlag",
    ),
    13103: ("HRLYRESOUTCAPNP3233 HourlyResOutCaps HourlyResOutCap", f"Date,HourEnding,{_OUTAGES}"),
    12324: (
        "LDFNP4159 LoadDistributionFactors LoadDistributionFactor",
        "LdfDate,LdfHour,SubStation,DistributionFactor,LoadID,MVARDistributionFactor,MRIDLoad,DSTFlag",
    ),
    12331: (
        "DAMSPNP4190 DAMSettlementPointPrices DAMSettlementPointPrice",
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
    ),
}
FIELDS = {
    "np6-970-cd/rtd_lmp_node_zone_hub": "RTDTimestamp repeatHourFlag intervalId intervalEnding "
    "intervalRepeatHourFlag settlementPoint settlementPointType LMP",
    "np6-788-cd/lmp_node_zone_hub": "SCEDTimestamp repeatHourFlag settlementPoint LMP",
    "np6-787-cd/lmp_electrical_bus": "SCEDTimestamp repeatHourFlag electricalBus LMP",
    "np6-322-cd/sced_system_lambda": "SCEDTimestamp repeatedHourFlag cappedSystemLambda uncappedSystemLambda",
    "np6-905-cd/spp_node_zone_hub": "deliveryDate deliveryHour deliveryInterval settlementPoint "
    "settlementPointType settlementPointPrice DSTFlag",
    "np6-86-cd/shdw_prices_bnd_trns_const": "SCEDTimestamp repeatedHourFlag constraintID constraintName "
    "contingencyName shadowPrice maxShadowPrice limit value violatedMW fromStation toStation fromStationkV "
    "toStationkV CCTStatus",
    "np3-565-cd/lf_by_model_weather_zone": "postedDatetime deliveryDate hourEnding coast east farWest north "
    "northCentral southCentral southern west systemTotal model inUseFlag DSTFlag",
    "np3-233-cd/hourly_res_outage_cap": "postedDatetime operatingDate hourEnding "
    + _OUTAGES.replace("Total", "total").replace(",", " "),
    "np4-159-cd/load_distribution_factors": "postedDatetime LDFDate LDFHour substation distributionFactor "
    "loadId MVARDistributionFactor MRIDLoad DSTFlag",
    "np4-190-cd/dam_stlmnt_pnt_prices": "deliveryDate hourEnding settlementPoint "
    "settlementPointPrice DSTFlag",
}
JSON_TYPES = {"BOOLEAN": bool, "INTEGER": int, "DOUBLE": float, "VARCHAR": str, "DATE": str, "DATETIME": str}
CRR_HEADERS = {
    "MarketResults": "CRR_ID,OriginalCRR_ID,AccountHolder,HedgeType,BidType,CRRType,Source,Sink,StartDate,"
    "EndDate,TimeOfUse,Bid24Hour,MW,ShadowPricePerMWH",
    "AuctionBidsAndOffers": "Source,Sink,BidType,StartDate,EndDate,HedgeType,TimeOfUse,MW,BidPricePerMWH,"
    "ShadowPricePerMWH",
    "SourceAndSinkShadowPrices": "SourceSink,CalendarPeriod,TimeOfUse,ShadowPricePerMWH",
    "BindingConstraint": "DeviceName,DeviceType,Direction,Flow,Limit,Description,Contingency,CalendarPeriod,"
    "TimeOfUse,ShadowPrice",
    "BaseLoading": "CRR_ID,AccountHolder,Source,Sink,HedgeType,TimeOfUse,MW,ShadowPricePerMWH",
}


@pytest.mark.parametrize("type_id", CURRENT_DAY_REPORTS)
def test_a_posting_is_two_zips_with_ercots_names_and_header(type_id):
    names, header = CURRENT_DAY_REPORTS[type_id]
    stem, root, row = names.split()
    files = {}
    for document, extension in zip(listed(type_id)[:2], ("csv", "xml"), strict=True):
        head = rf"cdr\.{type_id:08}\.0{{16}}\.2026\d{{4}}\.\d{{6}}"
        assert document["FriendlyName"] == f"{stem}_{extension}"
        assert re.fullmatch(rf"{head}\d{{3}}\.{stem}_{extension}\.zip", document["ConstructedName"])
        data = zip_of(document)
        assert int(document["ContentSize"]) == len(data)
        [(name, files[extension])] = members(data).items()
        assert re.fullmatch(rf"{head}\.{stem}\.{extension}", name)
    assert files["csv"].startswith(f"{header}\n".encode())
    assert not set(files["csv"]) & set(b'"\r')
    tree, namespace = ElementTree.fromstring(files["xml"]), "{http://www.ercot.com/schema/2009-01/nodal/cdr}"
    assert (tree.tag, {each.tag for each in tree}) == (namespace + root, {namespace + row})
    assert [
        [(cell.tag.removeprefix(namespace), cell.text) for cell in each if cell.text] for each in tree
    ] == [[(name, text.strip()) for name, text in each.items() if text] for each in records(files["csv"])]


def test_a_listed_document_is_all_strings_and_downloads_under_its_name():
    name = "cdr.00012300.0000000000000000.20260115.120010000.LMPSROSNODENP6788_20260115_120000_csv.zip"
    listing = ok(Client().get(f"{LISTING}?reportTypeId=12300&_1768500000"))
    document = listing.json()["ListDocsByRptTypeRes"]["DocumentList"][0]["Document"]
    download = ok(Client().get(DOWNLOAD, {"doclookupId": document["DocID"], "mimic_duns": "000000000"}))
    assert 0 < int(document.pop("DocID")) < 2**31
    assert document == {
        "ExpiredDate": "2026-01-20T23:59:59-06:00",
        "ILMStatus": "EXT",
        "SecurityStatus": "P",
        "ContentSize": download["Content-Length"],
        "Extension": "zip",
        "ReportTypeID": "12300",
        "Prefix": "cdr",
        "FriendlyName": "LMPSROSNODENP6788_20260115_120000_csv",
        "ConstructedName": name,
        "PublishDate": "2026-01-15T12:00:10-06:00",
        "ReportName": "LMPs by Resource Nodes, Load Zones and Trading Hubs",
        "DUNS": "0000000000000000",
        "DocCount": "0",
    }
    assert download["Content-Type"] == "application/zip"
    assert download["Content-Disposition"] == f"attachment; filename={name}"
    assert listing["X-Simulated-Data"] == download["X-Simulated-Data"] == "false"


def test_the_html_listing_suits_scrapers():
    csv, xml = listed(12311)[:2]
    page = ok(Client().get("/misapp/GetReports.do?reportTypeId=12311&showHTMLView=&mimicKey")).text
    link = (
        "<a href='/misdownload/servlets/mirDownload?mimic_duns=0000000000000000&doclookupId={DocID}'>zip</a>"
    )
    title = "<tr><td class='labelOptional_ind'>{ConstructedName}</td>"
    assert re.findall("<tr><td.*</tr>", page)[:2] == [
        f"{title}<td></td><td>{link}</td><td></td></tr>".format(**csv),
        f"{title}<td>{link}</td><td></td><td></td></tr>".format(**xml),
    ]


@pytest.mark.parametrize("path", FIELDS)
def test_rows_have_ercots_fields_in_order_and_native_values(path):
    answer = api(f"/{path}")
    fields = answer["fields"]
    assert [(each["cardinality"], each["name"]) for each in fields] == list(
        enumerate(FIELDS[path].split(), 1)
    )
    assert answer["report"]["reportEMIL"] == path.split("/")[0].upper()
    assert answer["_meta"]["totalRecords"] == len(answer["data"]) > 0
    for row in answer["data"]:
        for field, cell in zip(fields, row, strict=True):
            assert cell is None or type(cell) is JSON_TYPES[field["dataType"]], field


def test_the_product_list_links_to_what_works_and_names_every_reports_ercot_ids():
    products = api("")["_embedded"]["products"]
    ercots = {each["emilId"]: each for each in products if not each["emilId"].startswith("MIS-")}
    assert set(ercots) == {id for report in CATALOG.values() for id in report.ercot_ids}
    assert all(
        each.emil_id in CATALOG[slug].ercot_ids
        for each in PRODUCTS
        if not each.is_ours
        for slug in each.slugs
    )
    assert len({each.type_id for each in PRODUCTS}) == len(PRODUCTS)
    assert {id: (each["reportTypeId"], each["misDisplayDuration"]) for id, each in ercots.items()} == {
        **{"NP6-970-CD": (13073, 5), "NP6-788-CD": (12300, 5), "NP6-787-CD": (11485, 5)},
        **{"NP6-322-CD": (13114, 5), "NP6-905-CD": (12301, 7), "NP6-86-CD": (12302, 7)},
        **{"NP6-235-CD": (12340, 7), "NP3-560-CD": (12311, 7), "NP3-561-CD": (12312, 7)},
        **{"NP3-565-CD": (14837, 7), "NP3-233-CD": (13103, 31), "NP4-159-CD": (12324, 365)},
        **{"NP3-965-ER": (13052, 1462), "NP4-160-SG": (10008, 36500), "NP4-190-CD": (12331, 31)},
        **{"NP7-803-M": (11201, 365), "NP7-802-M": (11203, 1462)},
    }
    for product in (ercots[id] for id in ("NP6-788-CD", "NP3-965-ER", "NP7-803-M")):
        links = [*(product["_links"][name] for name in ("self", "archive", "bundle"))]
        for link in links + [each["_links"]["endpoint"] for each in product["artifacts"]]:
            assert link["href"] == link["href"].lower()
            ok(Client().get(link["href"]))
    lmps = api("/NP6-788-CD")
    assert lmps == ercots["NP6-788-CD"]
    assert (lmps["firstRun"], lmps["lastPostDatetime"]) == ("2026-01-15", "2026-01-15T12:00:10")
    assert set(lmps) == set(
        """emilId name description status audience securityClassification generationFrequency channel
        postingType market fileType contentType xsdName eceii userGuide extractSubscriber misPostingLocation
        certificateRole ddlName notificationType lastUpdated firstRun lastPostDatetime reportTypeId
        misDisplayDuration archiveDuration downloadLimit bundle protocolRules artifacts _links""".split()  # noqa: SIM905
    )


def test_the_bus_mapping_has_five_members_from_a_network_or_an_import():
    documents = listed(10008)
    assert [each["Prefix"] for each in documents] == ["RPT", "RPT"]
    assert documents[0]["FriendlyName"] == "CIM_Jan_ML1_1_01152026_SP_List_and_EB_Mapping"
    computed, imported = (members(zip_of(each)) for each in documents)
    header = (
        "ELECTRICAL_BUS,NODE_NAME,PSSE_BUS_NAME,VOLTAGE_LEVEL,SUBSTATION,SETTLEMENT_LOAD_ZONE,RESOURCE_NODE,"
        "HUB_BUS_NAME,HUB,PSSE_BUS_NUMBER"
    )
    expected = {
        "Settlement_Points": [
            header,
            "1,1,,345.00,1,LZ_1,RN_1,,HB_1,1",
            "2,2,,345.00,2,LZ_1,RN_2,,HB_1,2",
            "3,3,,138.00,3,LZ_1,,,,3",
        ],
        "Resource_Node_to_Unit": ["RESOURCE_NODE,UNIT_SUBSTATION,UNIT_NAME"],
        "CCP_Resource_Names": ["CCP_NAME,LOGICALREOURCENODENAME"],
        "NOIE_Mapping": ["PHYSICAL_LOAD,NOIE,VOLTAGE_NAME,SUBSTATION,ELECTRICAL_BUS"],
        "Hub_Name_AND_DC_Ties": ["NAME", "HB_1"],
    }
    assert {name: data.decode().splitlines() for name, data in computed.items()} == {
        f"SP_List_EB_Mapping/{name}_01152026_114500.csv": lines for name, lines in expected.items()
    }
    assert next(iter(imported.values())).decode().splitlines() == [header, "0001,,,138.00,S,LZ_WEST,,,,"]


def test_crr_results_are_in_the_listing_and_the_archive_and_read_back():
    sale = "9,,DELTA,OBL,BUY,PREAWARD,A,B,07/01/2027,12/31/2027,PeakWD,No,1.0,2.0"
    submit("crr-results", [awards_file(sale, auction="2027.2nd6.AnnualAuction.Seq3")], holder_awards=True)
    submit("crr-results", auction_files(2025), holder_awards=True)
    assert [each["FriendlyName"] for each in listed(11203)] == ["20272nd6AnnualAuctionSeq3CRRAuctionResults"]
    [document] = listed(11201, ending="JAN2025MonthlyCRRAuctionResults")
    assert document["ConstructedName"].startswith("rpt.00011201.")
    [entry] = (
        each for each in api("/archive/np7-803-m")["archives"] if str(each["docId"]) == document["DocID"]
    )
    data = zip_of(document)
    assert ok(Client().get(entry["_links"]["endpoint"]["href"])).content == data
    files = members(data)
    for table, header in CRR_HEADERS.items():
        name = f"Common_{table}_2025.JAN.Monthly.Auction_AUCTION" + "_JAN_2025" * (table == "BaseLoading")
        csv, xml = files.pop(f"{name}.csv"), files.pop(f"{name}.xml")
        assert csv.decode().splitlines()[0] == header
        assert [{cell.tag: cell.text for cell in row} for row in ElementTree.fromstring(xml)] == [
            {key: text for key, text in row.items() if text} for row in records(csv)
        ]
    assert files == {}
    again, original = (
        read_auction(each)[0] for each in (unpack([Source("a.zip", data)]), auction_files(2025))
    )
    for key, table in original.tables.items():
        assert again.tables[key].sort(pl.all()).equals(table.sort(pl.all())), key


def test_a_crr_zip_names_no_holder_unless_the_auction_does_and_follows_corrections(clock):
    staff, name = with_token("staff"), "JAN2026MonthlyCRRAuctionResults"
    [document] = listed(11201, staff, name)
    files = members(before := zip_of(document, staff))
    assert not owners_in(files)
    awards, held = (
        files[f"Common_{table}_2026.JAN.Monthly.Auction_AUCTION{month}.csv"].decode().splitlines()
        for table, month in (("MarketResults", ""), ("BaseLoading", "_JAN_2026"))
    )
    assert awards == [
        CRR_HEADERS["MarketResults"],
        ",,,OBL,BUY,,A,B,01/01/2026,01/31/2026,PeakWD,,10.0,2.000000",
        ",,,OPT,BUY,,A,C,01/01/2026,01/31/2026,PeakWE,,5.0,0.500000",
        ",,,OPT,SELL,,A,C,01/01/2026,01/31/2026,PeakWE,,3.0,0.500000",
    ]
    assert held == [CRR_HEADERS["BaseLoading"], ",,A,C,OPT,PeakWE,8.0,"]
    clock.shift(timedelta(minutes=1))
    *others, constraints = auction_files(2026)
    corrected = Source(constraints.name, constraints.data.replace(b"91.36", b"92.50"))
    submit("crr-results", [*others, corrected], reason="A Shadow Price was wrong")
    [newer] = listed(11201, ending=name)
    assert b"92.50" in b"".join(members(zip_of(newer)).values())
    assert zip_of(document) == before


def as_numbers(found, *columns):
    return sorted(
        (*(str(row[name]) for name in columns[:-1]), Decimal(str(row[columns[-1]]))) for row in found
    )


@pytest.mark.parametrize(
    ("slug", "path", "type_id", "ours", "in_files", "in_rows"),
    [
        ("lmps", "np6-788-cd/lmp_node_zone_hub", 12300, "settlement_point lmp", "SettlementPoint LMP", None),
        ("bus-lmps", "np6-787-cd/lmp_electrical_bus", 11485, "bus lmp", "ElectricalBus LMP", None),
        (
            *("projected-lmps", "np6-970-cd/rtd_lmp_node_zone_hub", 13073),
            *("interval settlement_point lmp", "IntervalId SettlementPoint LMP", None),
        ),
        (
            *("system-lambda", "np6-322-cd/sced_system_lambda", 13114),
            *("system_lambda", "SystemLambda", "cappedSystemLambda"),
        ),
        (
            *("settlement-point-prices", "np6-905-cd/spp_node_zone_hub", 12301),
            "settlement_point settlement_point_type price",
            "SettlementPointName SettlementPointType SettlementPointPrice",
            "settlementPoint settlementPointType settlementPointPrice",
        ),
        (
            *("hourly-shadow-prices", "np6-86-cd/shdw_prices_bnd_trns_const", 12302),
            *("element contingency shadow_price", "ConstraintName ContingencyName ShadowPrice", None),
        ),
        (
            *("load-distribution-factors", "np4-159-cd/load_distribution_factors", 12324),
            *("bus factor", "LoadID DistributionFactor", "loadId distributionFactor"),
        ),
    ],
    ids=lambda each: each if each in CATALOG else "",
)
def test_every_channel_gives_the_same_values(slug, path, type_id, ours, in_files, in_rows):
    client, emil_id = Client(), path.split("/")[0]
    in_rows = in_rows or " ".join(
        each if each == "LMP" else each[0].lower() + each[1:] for each in in_files.split()
    )
    page = ok(client.get(f"/reports/{slug}/", {"from": "2026-01-15", "to": "2026-01-15"})).text
    [link] = re.findall(r'href="([^"]*rows\.csv[^"]*)"', page)
    entries = api(f"/archive/{emil_id}")["archives"]
    zips = {
        "servlets": [zip_of(each) for each in listed(type_id, ending="csv")],
        "links": [ok(client.get(each["_links"]["endpoint"]["href"])).content for each in entries],
        "bulk": members(
            ok(bulk(f"/archive/{emil_id}", [each["docId"] for each in entries])).getvalue()
        ).values(),
    }
    expected = as_numbers(rows(client, slug), *ours.split())
    channels = {
        "page": as_numbers(records(ok(client.get(link.replace("&amp;", "&"))).getvalue()), *ours.split()),
        "rows": as_numbers(api_rows(f"/{path}"), *in_rows.split()),
        "own rows": as_numbers(api_rows(f"/mis-{slug}/rows"), *ours.split()),
        **{
            name: as_numbers(
                (row for data in found for file in members(data).values() for row in records(file)),
                *in_files.split(),
            )
            for name, found in zips.items()
        },
    }
    assert expected
    assert channels == dict.fromkeys(channels, expected)


def test_every_channel_puts_a_price_at_the_same_time(clock):
    """Prices differ from run to run here, so a shifted time would show."""
    later = NOON + timedelta(hours=3)
    for minutes in (0, 5):
        prepared.post_sced(clock, later + timedelta(minutes=minutes))
    ours = rows(Client(), "lmps", settlement_point="HB_NORTH")
    theirs = api_rows("/np6-788-cd/lmp_node_zone_hub", settlementPoint="HB_NORTH", dir="asc")
    files = [lines_of(each)[1].split(",") for each in listed(12300, ending="csv")[1::-1]]
    first, second = prepared.value(later), prepared.value(later) + 1
    assert [(each["run_time"], each["lmp"]) for each in ours] == [
        ("2026-01-15T15:00:00-06:00", first),
        ("2026-01-15T15:05:00-06:00", second),
    ]
    assert [(each["SCEDTimestamp"], each["LMP"]) for each in theirs] == [
        ("2026-01-15T15:00:00", first),
        ("2026-01-15T15:05:00", second),
    ]
    assert files == [
        ["01/15/2026 15:00:00", "N", "HB_NORTH", f"{first:12.2f}"],
        ["01/15/2026 15:05:00", "N", "HB_NORTH", f"{second:12.2f}"],
    ]


def test_the_worker_measures_zips_before_anyone_asks():
    prepare_documents()
    sizes = dict(Document.objects.values_list("id", "size"))
    assert None not in sizes.values()
    for document in (*listed(12300), *listed(11201)):
        assert sizes[int(document["DocID"])] == len(zip_of(document))


def test_the_manual_lists_each_of_ercots_products():
    page = (ROOT / "docs/ercot-clients.md").read_text()
    for each in (each for each in PRODUCTS if not each.is_ours):
        [row] = re.findall(
            rf"^\| {each.emil_id} \| {each.type_id} \|.*\| {each.display_days} \|(.*)", page, re.M
        )
        assert re.findall(r"`(\w+)`", row) == [layout.artifact for layout in each.artifacts]
