"""Every template is accepted once filled in, and every kind of input changes nothing the second time."""

from dataclasses import replace

import pytest
from django.core.files.storage import default_storage
from django.urls import reverse
from django.utils import timezone

from portal.intake.expiry import ExpiredInput
from portal.intake.kinds import KINDS
from portal.intake.submission import Submission
from portal.intake.templates import TEMPLATES
from portal.jobs import requests
from portal.jobs.preview import preview
from portal.models import CreditLimit, Input, Participant, Posting, Representation, Run
from portal.storage.files import clear_folder
from settlements.clock import DAY
from settlements.formats.sources import Source
from tests.portal import auctions, settlement
from tests.portal.market import open_real_time, submit, user, work
from tests.samples import after, source, three_bus

OVER = settlement.at(settlement.OVER)
USUAL = {
    **{"start": after(0), "end": after(60), "time": after(0), "run_time": after(0), "interval_start": OVER},
    **{"day": "2025-11-20", "first_day": "2025-11-20", "start_date": "2026-02-01", "end_date": "2026-02-28"},
    **{"resource": "ALPHA_UNIT", "qse": "ALPHA", "account_holder": "ALPHA", "element": "1-2_1"},
    **{"settlement_point": "LZ_1", "load_zone": "LZ_1", "zone": "LZ_1", "source": "RN_1", "sink": "LZ_1"},
    **{"hsl": "300", "lsl": "0", "status": "ON", "month": "FEB_2026", "portfolio": "main", "hz": "60"},
}
SPECIAL = {
    "participants.csv": {"short_name": "DELTA"},
    "resource-register.csv": {"resource": "NEW_UNIT"},
    "operator-constraints.csv": {"name": "EAST", "comment": "Voltage"},
    "cop.csv": {"non_spin": "10", "status": "OFFNS"},
    "resource-state.csv": {"non_spin": "10", "status": "OFFNS"},
    "non-spin.csv": {"minutes": "30"},
    "resources.csv": {"kind": "IRR", "droop": "0.05", "dead_band_hz": "0.017"},
    "events.csv": {"end": after(60), "kind": "eea"},
    "criteria.csv": {"approved": "2026-01-01", "effective": "2026-04-01"},
    "request.csv": {"entity": "ALPHA_UNIT", "start": OVER, "end": settlement.at(settlement.OVER + 15)},
    "adjustments.csv": {"resource": "ALPHA_UNIT"},
    "dispute.csv": {"charge": "BPDAMT", "resource": "ALPHA_UNIT"},
    "what-if.csv": {"last_day": "2025-11-20"},
    "billed-amounts.csv": {"charge": "BPDAMT"},
    "crr-portfolio.csv": {"account_holder": "ALPHA"},
    "crr-withdrawal.csv": {"account_holder": "ALPHA"},
    "indicative_lmps.csv": {"interval_end": after(5)},
    "day_ahead_prices.csv": {"hour": "01:00"},
    "load_forecast.csv": {"hour": "01:00"},
    "native_load.csv": {"hour_start": after(0)},
    "zonal.csv": {"zone": "NORTH"},
}
FROM_ALPHA = ("gredp-request", "dispute", "what-if", "billed-amounts")
ANSWERS = {"gredp-decision": ("request", "gredp-request"), "dispute-decision": ("dispute", "dispute")}


def filled(client, kind, template):
    """The download, with a row under its header. Optional columns stay empty unless they are special."""
    data = client.get(reverse("input-template", args=[kind, template.name])).content
    given = dict(SPECIAL.get(template.name, {}))
    if kind in ANSWERS:
        given[ANSWERS[kind][0]] = str(Input.objects.get(kind=ANSWERS[kind][1]).uid)
    cells = [
        given.get(field.name) or ("" if field.optional else USUAL.get(field.name, (*field.choices, "1")[0]))
        for field in (column.field for column in template.columns)
    ]
    name = template.name.replace("NAME", "2026.Seq1").replace("MONTH", "FEB_2026")
    return Source(name, data + ",".join(cells).encode())


def submission_of(kind, files):
    if kind == "gredp-request":
        files = [*files, source("log.txt", "The boiler tripped.")]
    auction = auctions.NAME if "auction" in KINDS[kind].options else ""
    reason = "It was wrong" if kind == "price-correction" else ""
    sender = user("alpha-submitter" if kind in FROM_ALPHA else "staff")
    return Submission(kind, files, sender, auction=auction, reason=reason)


def stored():
    return [model.objects.count() for model in (Input, Run, Posting, Participant, Representation)]


def test_every_kind_has_templates_and_a_page(db, client):
    assert TEMPLATES.keys() == KINDS.keys()
    listed = client.get(reverse("input-templates")).text
    assert [kind for kind in KINDS if reverse("input-kind", args=[kind]) not in listed] == []
    assert "One of BUY, SELL" in client.get(reverse("input-kind", args=["crr-portfolio"])).text
    assert client.get("/uploads/templates/offers/offers.csv").text == (
        "start,end,resource,mw,price,curve,oil_percent\r\n"
    )
    for absent in ("nothing/", "nothing/offers.csv", "offers/cop.csv"):
        assert client.get(f"/uploads/templates/{absent}").status_code == 404


def test_every_template_is_accepted_and_the_same_file_twice_changes_nothing(settled, clock, client):
    clock.shift(1)
    open_real_time()
    auctions.opened(with_pcrrs=False)
    clear_folder("pending", keep=())
    refused = {}
    # The template's network has other units, which the later kinds do not name.
    for kind in sorted(KINDS, key=lambda kind: kind == "network"):
        files = [filled(client, kind, each) for each in TEMPLATES[kind]]
        if kind == "crr-network":  # An open auction keeps its Settlement Points, so these are only checked.
            draft = auctions.CrrAuction.objects.filter(name=auctions.NAME)
            draft.update(state="draft")
            assert preview(submission_of(kind, files)).faults == []
            draft.update(state="open")
            files = files[:2]
        submission, before = submission_of(kind, files), stored()
        found = preview(submission)
        if found.faults:
            refused[kind] = found.faults
            continue
        assert (kind, found.repeats, stored()) == (kind, None, before)
        tables = [file for file in found.files if file["name"].endswith(".csv")]
        assert [
            file["name"] for file in tables if [each["ignored"] for each in file["read_as"]] != [[]]
        ] == []

        first = requests.submit(submission)
        assert {(run["kind"], run["subject"]) for run in found.runs} <= {
            (run.kind, run.subject) for run in first.runs
        } or kind in ("notice", "what-if")  # These two are named by a new id.
        before = stored()
        again = requests.submit(submission)
        assert (first.is_new, again.is_new, again.input, again.runs) == (True, False, first.input, []), kind
        assert stored() == before
    assert refused == {}
    assert default_storage.listdir("pending")[1] == []


def test_the_same_file_is_new_once_what_it_did_is_undone(real_time, clock):
    def is_new(kind, file, **options):
        clock.shift(1)
        return submit(kind, [file], **options).is_new

    assert not is_new("network", replace(three_bus(), name="three_bus (1).m"))

    ExpiredInput.objects.create(input=Input.objects.get(), expired_at=timezone.now())
    assert is_new("network", three_bus())

    correction = source("c.csv", "run_time,settlement_point,lmp", f"{after(0)},LZ_1,45")
    assert [is_new("price-correction", correction, reason="Wrong") for _ in range(2)] == [True, False]
    requests.rerun(Run.objects.get(kind="sced"), "Again")
    work()
    assert is_new("price-correction", correction, reason="Wrong")

    listed = source("p.csv", "short_name,name", "ALPHA,Alpha Power")
    assert [is_new("participants", listed) for _ in range(2)] == [True, False]
    Participant.objects.filter(code="ALPHA").update(name="Edited")
    assert is_new("participants", listed)

    auction = {"auction": auctions.opened(with_pcrrs=False).name}
    limits = source("l.csv", "account_holder,credit_limit", "alpha,100")
    assert [is_new("crr-credit", limits, **auction) for _ in range(2)] == [True, False]
    CreditLimit.objects.update(limit_cents=1)
    assert is_new("crr-credit", limits, **auction)

    bids = auctions.bid_file(*auctions.BIDS["BETA"])
    out = source("w.csv", "account_holder,portfolio", "BETA,main")
    assert is_new("crr-portfolio", bids, **auction)
    assert is_new("crr-portfolio", auctions.bid_file(*auctions.BIDS["ALPHA"]), **auction)
    assert not is_new("crr-portfolio", bids, **auction)
    for _ in range(2):
        assert is_new("crr-withdrawal", out, **auction)
        assert is_new("crr-portfolio", bids, **auction)

    down, up = (source("n.csv", "title,text", f"{state},It is {state}.") for state in ("down", "up"))
    assert [is_new("notice", each) for each in (down, down, up, down)] == [True, False, True, True]
    clock.shift(8 * DAY)
    assert is_new("notice", down)


@pytest.mark.usefixtures("settled")
def test_a_what_if_is_asked_again_once_the_statement_has_changed(clock):
    asked = source("w.csv", "first_day,last_day,revision,state", "2025-11-20,2025-11-20,NPRR377,off")
    clock.shift(1)
    assert submit("what-if", [asked], user=user("alpha-submitter")).is_new
    assert not submit("what-if", [asked], user=user("alpha-submitter")).is_new
    clock.shift(1)
    settlement.correct_price()
    assert submit("what-if", [asked], user=user("alpha-submitter")).is_new
