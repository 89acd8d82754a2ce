"""Secure and Certified reports, as products on ERCOT's routes."""

import re
from datetime import timedelta

import pytest
from django.test import Client

from portal.ercot_api.products import PRODUCTS
from tests.portal.access.who import CERTIFIED, OWNERS, PUBLIC, SEES, clients, owners_in, walkers
from tests.portal.ercot import prepared
from tests.portal.ercot.reading import (
    API,
    DOWNLOAD,
    LISTING,
    api,
    api_rows,
    bulk,
    listed,
    members,
    ok,
    zip_of,
)
from tests.portal.market import rows, signed_in, with_token
from tests.samples import NOON


def test_ercots_own_products_hold_only_public_reports():
    """Their zips are made once for all callers, and their ids count up."""
    assert {slug for each in PRODUCTS if not each.is_ours for slug in each.slugs} <= PUBLIC


@pytest.mark.parametrize("who", walkers(["alpha-viewer", "anonymous", "reliability-monitor"], "alpha-viewer"))
def test_each_report_shows_exactly_its_readers_rows(full_market, who):
    _, client = clients(who)
    reports, owners = SEES[who]
    products = {each["emilId"]: each["reportTypeId"] for each in api("", client)["_embedded"]["products"]}
    assert {id for id in products if id.startswith("MIS-")} == {f"MIS-{slug.upper()}" for slug in reports}
    for product in (each for each in PRODUCTS if each.is_ours):
        [slug], id = product.slugs, product.emil_id
        if slug not in reports:
            urls = [f"{API}/{path}" for path in (id, f"{id}/rows", f"archive/{id}", f"bundle/{id}")]
            urls += [f"{path}?reportTypeId={product.type_id}" for path in (LISTING, "/misapp/GetReports.do")]
            assert {client.get(url).status_code for url in urls} == {404}, slug
        elif slug in CERTIFIED:
            archives = api(f"/archive/{id}", client)["archives"]
            ids = [each["docId"] for each in archives]
            zips = members(ok(bulk(f"/archive/{id}", ids, client)).getvalue()).values() if ids else ()
            found = api_rows(f"/{id}/rows", client)
            assert len(found) == len(rows(client, slug)), slug
            for content in (archives, found, list(map(members, zips)), listed(product.type_id, client)):
                assert owners_in(content) == owners & set(OWNERS[slug]), slug


def test_anothers_document_answers_as_an_absent_one(full_market):
    alpha, beta = with_token("alpha-viewer"), with_token("beta")
    type_id = api("/mis-base-points", beta)["reportTypeId"]
    document, own = listed(type_id, beta)[0], int(listed(type_id, alpha)[0]["DocID"])
    secure = api("/archive/mis-network-model", beta)["archives"][0]["docId"]
    assert (document["SecurityStatus"], document["FriendlyName"]) == (
        "C",
        "BASEPOINTS_20260115_120000_BETA_csv",
    )
    newest = ok(beta.get("/api/v1/postings/?report=base-points")).json()["results"][0]
    assert list(members(zip_of(document, beta)).values()) == [beta.get(newest["download_url"]).getvalue()]

    def answers(client, id):
        found = [
            client.get(DOWNLOAD, {"doclookupId": id}),
            *(
                client.get(f"{API}/archive/{name}", {"download": id})
                for name in ("mis-base-points", "np6-788-cd")
            ),
            bulk("/archive/mis-base-points", [own, id], client),
        ]
        return [(each.status_code, re.sub(rb"\d{7,}", b"", each.content)) for each in found]

    for client, id in (
        (alpha, document["DocID"]),
        (Client(), secure),
        (signed_in("beta"), document["DocID"]),
    ):
        assert answers(client, id) == answers(client, 2**31 - 1)
        assert {status for status, _ in answers(client, id)} == {404}


def test_others_documents_do_not_move_public_ids(full_market, clock):
    last = max(int(each["DocID"]) for each in listed(12300))
    api("/archive/mis-base-points", with_token("beta"))
    prepared.post_sced(clock, NOON + timedelta(minutes=5), ["lmps"])
    assert [int(each["DocID"]) for each in listed(12300)[:2]] == [last + 1, last + 2]
