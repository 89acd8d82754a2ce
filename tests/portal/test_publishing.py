import hashlib
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest
from django.contrib.auth.models import AnonymousUser
from django.core.files.storage import default_storage
from django.db import IntegrityError, connection, transaction

from portal.intake.models import Input
from portal.jobs.crr.disclosing import DISCLOSE
from portal.jobs.requests import rerun
from portal.participants.models import Representation
from portal.postings.models import Posting, Provenance
from portal.postings.publish import publish
from portal.postings.query import RowQuery
from portal.postings.rows import DamagedFile, posted_bytes
from portal.reports import CATALOG
from portal.runs.leases import claim
from portal.runs.models import Run, Status
from settlements.clock import Period
from settlements.results import Table
from tests.portal.market import rows, submit, with_token, work
from tests.samples import NOON, auction_files, source


def test_every_download_matches_its_checksum_and_row_count(full_market):
    staff = with_token("staff")
    postings = staff.get("/api/v1/postings/?limit=1000").json()["results"]
    assert {each["report"] for each in postings} == {
        slug for slug in CATALOG if "sced-disclosure" not in slug
    }
    for each in postings:
        data = staff.get(each["download_url"]).content
        assert (hashlib.sha256(data).hexdigest(), data.count(b"\n") - 1) == (
            each["sha256"],
            each["row_count"],
        )


def test_owners_share_one_file_for_each_report_and_run(market):
    postings = Posting.objects.filter(report="crr-awards").order_by("first_row")
    assert len({each.file for each in postings}) == 1
    assert [(each.first_row, each.row_count) for each in postings] == [(0, 1), (1, 1), (2, 2)]


def test_an_altered_file_is_never_served_as_the_posting(real_time):
    posting = Posting.objects.get(report="lmps")
    path = Path(default_storage.path(posting.file))
    pl.read_parquet(path.read_bytes()).with_columns(pl.col("lmp") + 1).write_parquet(path)
    try:
        with pytest.raises(DamagedFile):
            posted_bytes(posting)
    finally:
        path.unlink()  # Files are named by content, and other tests would find this one.


@pytest.mark.parametrize("model", [Posting, Input])
def test_postings_and_inputs_never_change(real_time, model):
    record = model.objects.first()
    for change in (record.save, record.delete):
        with pytest.raises(TypeError):
            change()
    with pytest.raises(IntegrityError, match="never changes"), transaction.atomic():
        model.objects.update(subject="altered")


@pytest.mark.parametrize(("report", "area"), [("lmps", "certified"), ("base-points", "public")])
def test_the_database_ties_certified_to_having_an_owner(real_time, report, area):
    values = Posting.objects.filter(report=report).values().first()
    copy = {name: value for name, value in values.items() if name not in ("id", "uid")}
    with pytest.raises(IntegrityError, match="certified_exactly_when_owned"), transaction.atomic():
        Posting.objects.create(**copy | {"sequence": 999, "area": area})


@pytest.mark.one_database
@pytest.mark.parametrize("simulated", [False, True])
def test_sqlite_finds_the_latest_posting_without_sorting_a_reports_history(db, simulated):
    if connection.vendor != "sqlite":
        pytest.skip("PostgreSQL plans by the size of the table")
    plan = RowQuery(CATALOG["lmps"], AnonymousUser(), simulated).history().order_by("-period_start").explain()
    assert "(report=? AND simulated=?)" in plan
    assert "TEMP B-TREE" not in plan


def test_a_correction_names_the_old_posting_and_as_of_gives_the_past(market, clock):
    beta = with_token("beta")
    clock.shift(timedelta(minutes=1))
    submit("crr-results", auction_files(2026, beta_crr="7709999"), reason="Wrong id")
    new, old = beta.get("/api/v1/postings/?report=crr-awards").json()["results"]
    assert (new["replaces"], new["reason"], new["provenance"]) == (old["id"], "Wrong id", "imported")
    assert [row["crr_id"] for row in rows(beta, "crr-awards")] == ["7709999"]
    assert [row["crr_id"] for row in rows(beta, "crr-awards", as_of=old["posted_at"])] == ["7700002"]
    assert rows(beta, "crr-awards", as_of="2026-01-15T11:00") == []


def test_a_correction_takes_rows_from_an_owner_who_has_lost_them(market):
    awards = auction_files(2026)[0]
    submit("crr-results", [source(awards.name, awards.text().replace("BETA", "ALPHA"))])
    assert rows(with_token("beta"), "crr-awards") == []
    assert len(rows(with_token("alpha-viewer"), "crr-awards")) == 2


def test_sending_part_of_an_auction_again_keeps_the_rest(market):
    before = rows(with_token("staff"), "crr-awards")
    constraints = auction_files(2026)[4]
    submit("crr-results", [source(constraints.name, constraints.text().replace("91.36", "50"))])
    assert rows(with_token("staff"), "crr-awards") == before
    assert [row["shadow_price"] for row in rows(with_token("staff"), "crr-binding-constraints")] == [50]


def test_a_missing_table_is_posted_as_not_supplied(db, client):
    submit("crr-results", auction_files(2026)[:1])
    answer = client.get("/api/v1/reports/crr-bids-and-offers/rows/").json()
    assert (answer["results"], "Not supplied" in answer["notes"][0]) == ([], True)
    assert client.get("/api/v1/reports/crr-bids-and-offers/").json()["state"] == "not supplied"
    assert "Not supplied" in client.get("/reports/crr-bids-and-offers/").text


def test_rows_without_an_owner_are_withheld_and_logged(real_time):
    Representation.objects.filter(resource__name="BETA_UNIT").delete()
    [again] = rerun(Run.objects.get(kind="sced"), "BETA has left")
    work()
    assert {row["resource"] for row in rows(with_token("staff"), "base-points")} == {"ALPHA_UNIT"}
    assert "withheld (BETA_UNIT)" in Run.objects.get(pk=again.pk).log


def test_simulated_and_real_data_never_mix(db, client):
    simulated = [source(each.name, each.text().replace("ALPHA", "SIM")) for each in auction_files(2026)[:1]]
    simulated = [source(each.name, *each.text().splitlines()[:2]) for each in simulated]
    submit("crr-results", simulated, simulated=True)
    assert "Simulated data" in client.get("/reports/crr-account-holders/").text
    assert "SIMULATED" in client.get("/api/v1/reports/crr-account-holders/rows.csv")["Content-Disposition"]
    submit("crr-results", auction_files(2026))
    assert {row["provenance"] for row in rows(client, "crr-account-holders")} == {"imported"}
    [row] = rows(client, "crr-account-holders", series="simulated")
    assert (row["account_holder"], row["provenance"]) == ("SIM", "simulated")
    assert "Simulated data" not in client.get("/reports/crr-account-holders/").text


def test_an_import_never_replaces_a_computed_posting_and_then_posts_nothing(db):
    run = DISCLOSE.request(
        "2026.JAN.Monthly.Auction", Period.of_month(NOON.date()), simulated=False, trigger="t"
    )
    holders = Table(pl.DataFrame({"account_holder": ["ALPHA"]}))
    publish(claim(run.pk), [(CATALOG["crr-account-holders"], holders)], Provenance.COMPUTED)
    [imported] = submit("crr-results", auction_files(2026)).runs
    assert Run.objects.get(pk=imported.pk).status == Status.FAILED
    assert Posting.objects.count() == 1
