"""A statement as its QSE meets it, and that nobody else does."""

import io
import json
import re
import zipfile
from html import unescape

import polars as pl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import reverse
from python_calamine import CalamineWorkbook

from portal.intake.rule_edits import ParameterValue
from portal.postings.models import Posting
from settlements.cli import main
from tests.portal.market import signed_in, submit, work
from tests.portal.settlement import (
    EMERGENCY,
    OVER,
    SETTLED,
    amounts,
    correct_price,
    line_url,
    measured,
    statement_of,
    table,
)
from tests.samples import source


def text(response):
    assert response.status_code == 200
    body = response.text.split("<main>")[1]
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", body)).replace("\N{MULTIPLICATION SIGN}", "*").split())


def page(who, name, *postings):
    return signed_in(who).get(reverse(name, args=[each.uid for each in postings]))


def what_if(who, revision, state):
    asked = {"first_day": SETTLED, "last_day": SETTLED, "revision": revision, "state": state}
    return signed_in(who).post(reverse("what-if"), asked)


def upload(who, *lines):
    file = table("billed", "interval_start,resource,charge,amount", *lines)
    return signed_in(who).post(reverse("shadow"), {"files": SimpleUploadedFile(file.name, file.data)})


def test_the_page_the_printable_form_and_the_workbook_agree(settled):
    own = statement_of("ALPHA")
    for name in ("statement", "statement-print"):
        shown = text(page("alpha-viewer", name, own))
        assert "Initial Statement for 2025-11-20" in shown
        assert "BPDAMT Base Point Deviation Charge 96 75.00" in shown
        assert "Net: due from the QSE 251.00" in shown
        assert "RTEIAMT" in shown.split("Not on this statement")[1]
    book = CalamineWorkbook.from_filelike(io.BytesIO(page("alpha-viewer", "statement-xlsx", own).content))
    for sheet in ("Statement", "Lines"):
        header, *lines = book.get_sheet_by_name(sheet).to_python()
        assert sum(line[header.index("amount")] for line in lines) == 251
    assert "2025-11-20 ALPHA Initial" in text(signed_in("alpha-viewer").get(reverse("statements")))


def test_an_amount_opens_into_its_formula_and_down_to_the_telemetry(settled):
    alpha = signed_in("alpha-viewer")
    response = alpha.get(line_url(statement_of("ALPHA")))
    for part in (
        "Section 6.6.5.1.1, 6.6.5.1.2 · Version: NPRR377",
        "TWTG = sum_y(AVGTG5M) / 3 * 1/4 = (220 + 220 + 220) / 3 * 1/4 = 55 MWh",
        "= max(0, 55 - 1/4 * max((1 + 0.05) * 200, 200 + 5)) = 2.5 MWh",
        "= max(20, 30) * 2.5 - min((-20), 30) * min(1, 1) * 0 = 75.00 $",
    ):
        assert part in text(response)
    links = re.findall(r'href="(/gredp/interval/[^"]+)"', response.text)
    assert [("220.000" in text(alpha.get(unescape(link)))) for link in links] == [True] * 3

    share = text(alpha.get(line_url(statement_of("ALPHA"), EMERGENCY, "LAEMREAMT", "")))
    assert "= -1 * (-368.33) * 0.6 + 0 = 221.00" in share
    assert not re.search("BETA|GAMMA", share)
    beta = signed_in("beta")
    paid = text(beta.get(line_url(statement_of("BETA"), EMERGENCY, "EMREAMT", "BETA_UNIT")))
    assert (
        "(40 * 120 * 300 + 60 * 160 * 300 + 80 * 200 * 300) / (120 * 300 + 160 * 300 + 200 * 300) = 63.333333"
        in paid
    )
    assert "Exempt: ONTEST." in text(
        beta.get(line_url(statement_of("BETA"), EMERGENCY, "BPDAMT", "BETA_UNIT"))
    )


def test_each_difference_between_versions_names_its_cause(settled):
    def causes():
        url = reverse("statement-changes", args=[statement_of("ALPHA").uid, statement_of("ALPHA", -2).uid])
        assert "Lines that differ" in text(signed_in("alpha-viewer").get(url))
        found = pl.read_csv(signed_in("alpha-viewer").get(url, {"format": "csv"}).content)
        return found.select("charge", "difference", "cause").rows()

    correct_price(40)
    assert causes() == [
        ("BPDAMT", 25, "RTSPP (price): 30 → 40"),
        ("LABPDAMT", -15, "TOTAL (market total): 75 → 100"),
    ]
    submit("gredp", measured(over=224))
    assert causes()[0] == ("BPDAMT", 40, "AVGTG5M (telemetry): 220 220 220 → 224 224 224")
    ParameterValue.objects.create(
        name="K1", simulated=False, first_day=SETTLED, value=10, source="Board", reason="Raised"
    )
    work()
    assert causes()[0] == ("BPDAMT", -100, "Parameter K1: 5 → 10")
    assert "(1 + 0.05)" in text(signed_in("alpha-viewer").get(line_url(statement_of("ALPHA", 0))))
    submit("gredp", [table("events", "start,end,kind", (OVER, OVER + 5, "rrs-deployment"))])
    assert causes()[0] == ("BPDAMT", -40, "Exempt: RRS deployed")


def test_a_blocked_statement_says_what_it_awaits(settled):
    submit("settlement", [source("designations.csv", "resource,rmr", "ALPHA_UNIT,true")])
    shown = text(page("alpha-viewer", "statement", statement_of("ALPHA")))
    assert "The Resettlement Statement is blocked" in shown
    assert "RMRAAMT of ALPHA, from 2025-11-20 00:00 CST to 2025-11-21 00:00 CST, lacks: meter data." in shown


def test_a_dispute_goes_from_the_line_to_staff_and_back(settled, clock):
    clock.shift(1)
    alpha, staff, url = signed_in("alpha-submitter"), signed_in("staff"), line_url(statement_of("ALPHA"))
    refused = alpha.post(url, {"grounds": "Wrong", "amount": "ten"})
    assert (refused.status_code, "Amount:" in refused.text) == (400, True)
    assert "Awaiting a decision" in text(
        alpha.post(url, {"grounds": "<b>Wrong</b>", "amount": "0"}, follow=True)
    )
    listed = staff.get(reverse("disputes")).text
    assert ("<b>Wrong" in listed, "As it stood then" in listed) == (False, True)
    decision = {"dispute": re.search(r'name="dispute" value="([^"]+)"', listed)[1], "decision": "granted"}
    assert alpha.post(reverse("disputes"), decision | {"note": "Mine", "amount": "0"}).status_code == 403
    staff.post(reverse("disputes"), decision | {"note": "The RTU failed.", "amount": "0"})
    work()
    assert "Granted, at $0.00" in text(alpha.get(reverse("disputes")))
    shown = text(alpha.get(line_url(statement_of("ALPHA"))))
    assert ("Set by staff: dispute granted. The RTU failed." in shown, "= 75.00 $" in shown) == (True, True)
    assert "There are no disputes" in text(signed_in("beta").get(reverse("disputes")))


def test_a_what_if_shows_own_differences_and_publishes_nothing(settled):
    count, before = Posting.objects.count(), amounts()
    url = what_if("beta", "NPRR377", "off").url
    assert re.search("NPRR377 off, 2025-11-20 .* being calculated", text(signed_in("beta").get(url)))
    assert "still being calculated" in what_if("beta", "RTCB", "on").text
    work()
    found = pl.read_csv(signed_in("beta").get(url, {"format": "csv"}).content)
    # Without NPRR377, ONTEST excuses nothing. From 11:00 AABP is (110 + 140 + 180) / 3, and 95% of a quarter
    # of that is 9.041667 MWh more than it made. From 11:15 AABP is (150 + 100 + 100) / 3: 2.708333 MWh.
    assert found.select("qse", "charge", "after").rows() == [
        ("BETA", "BPDAMT", 180.83),
        ("BETA", "BPDAMT", 54.17),
    ]
    assert "No longer exempt: ONTEST; Revision NPRR377 off" in text(signed_in("beta").get(url))
    assert (Posting.objects.count(), amounts()) == (count, before)


def test_billed_amounts_are_compared_largest_first(settled):
    billed = [
        (OVER, "ALPHA_UNIT", "BPDAMT", 80),
        (OVER, "", "LABPDAMT", -45),
        (0, "ALPHA_UNIT", "bpdamt", 500),
    ]
    url = upload("alpha-submitter", *billed, (OVER, "", "RTEIAMT", 7), (1500, "ALPHA_UNIT", "BPDAMT", 3)).url
    found = pl.read_csv(signed_in("alpha-viewer").get(url, {"format": "csv"}).content)
    assert found.select("charge", "difference").rows() == [
        ("BPDAMT", 500),
        ("LAEMREAMT", -221),
        ("BPDAMT", 5),
    ]
    shown = text(signed_in("alpha-viewer").get(url))
    assert ("not calculated here RTEIAMT $7.00" in shown, "no amounts here 2025-11-21 $3.00" in shown) == (
        True,
        True,
    )
    refused = upload("alpha-submitter", (OVER, "ALPHA_UNIT", "BPDAMT", "much"))
    assert (refused.status_code, "billed.csv, row 2, column amount" in refused.text) == (400, True)


def test_an_evidence_bundle_gives_the_amounts_again_and_holds_nothing_of_others(settled, tmp_path):
    deployed = (OVER + 120, OVER + 125, "rrs-deployment", "BETA_UNIT")
    excused = (0, 5, "beyond-parameters", "ALPHA_UNIT")
    submit("gredp", [table("events", "start,end,kind,resource", deployed, excused)])
    ParameterValue.objects.create(
        name="PR1", simulated=False, first_day=SETTLED, value=33.33, source="Board", reason="Raised"
    )
    work()
    statements = {qse: statement_of(qse) for qse in ("ALPHA", "BETA", "GAMMA")}
    correct_price(99)  # A bundle is that of its own statement.
    for who, qse, expected in (
        ("alpha-viewer", "ALPHA", {"BPDAMT": 83.33, "LABPDAMT": -50.0, "LAEMREAMT": 221.0}),
        ("beta", "BETA", {"EMREAMT": -368.33}),
        ("gamma", "GAMMA", {"LABPDAMT": -33.33, "LAEMREAMT": 147.33}),
    ):
        bundle, out = tmp_path / f"{who}.zip", tmp_path / who
        bundle.write_bytes(page(who, "statement-evidence", statements[qse]).content)
        assert main(["settle", str(bundle), "--compare", "posted_amounts.csv", "--out", str(out)]) == 0
        again = pl.read_csv(out / "amounts.csv").filter(pl.col("amount") != 0)
        assert dict(again.select("charge", "amount").rows()) == expected
        assert pl.read_csv(out / "differences.csv").is_empty()
        assert "XO" in json.loads((out / "summary.json").read_text())["rules"]["unconfirmed"]
        with zipfile.ZipFile(bundle) as files:
            held = [
                pl.read_parquet(files.read(name)).rows() if name.endswith("parquet") else files.read(name)
                for name in files.namelist()
            ]
        assert set(re.findall("ALPHA|BETA|GAMMA", str(held))) == {qse}


@pytest.mark.parametrize(
    "who", ["anonymous", "nobody", "beta", "gamma", "reliability-monitor", "market-monitor"]
)
def test_only_the_qse_and_those_who_oversee_settlement_reach_its_pages(settled, who):
    correct_price(40)
    old, new = statement_of("ALPHA", 0), statement_of("ALPHA")
    urls = [reverse(f"statement{name}", args=[new.uid]) for name in ("", "-print", "-xlsx", "-evidence")]
    urls += [line_url(new), reverse("statement-changes", args=[new.uid, old.uid])]
    urls += [what_if("alpha-submitter", "RTCB", "on").url, upload("alpha-submitter", (0, "", "X", 1)).url]
    work()
    browser = Client() if who == "anonymous" else signed_in(who)
    assert {browser.get(url).status_code for url in urls} == {200 if who == "market-monitor" else 404}
    if who == "gamma":
        across = reverse("statement-changes", args=[statement_of("GAMMA").uid, old.uid])
        assert {browser.get(url).status_code for url in (across, line_url(statement_of("GAMMA")))} == {404}
        for name in ("statements", "disputes", "what-if", "shadow"):
            assert "ALPHA" not in text(browser.get(reverse(name), {"day": "2025"}))
