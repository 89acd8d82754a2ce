"""An upload shows what was recognised, and is stored only when its sender confirms it."""

import csv
import io
from datetime import timedelta
from pathlib import Path

import pytest
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.test import Client

from portal.audit.models import AuditEntry
from portal.intake import pending
from portal.intake.networks import market_of
from portal.intake.submission import Submission
from portal.jobs.preview import preview
from portal.models import Input, Participant, Representation, Run, User
from portal.storage.files import clear_folder, store
from settlements.dispatch.market import read_market
from settlements.errors import InputError
from settlements.formats.sources import Source
from tests.auction_samples import BIDS, bid_file
from tests.portal import auctions, settlement
from tests.portal.market import signed_in, submit, user, with_token
from tests.portal.uploads import ADMIN_UPLOAD, attached, checked, confirmed
from tests.samples import after, save, source, steady_fleet, three_bus

_OFFER = f"Our offers\nSTART;End;Resource;MW;Price;Trader\n{after(5)};{after(60)};BETA_UNIT;100;31,25;Desk\n"
OFFER = Source("mine.csv", _OFFER.encode("utf-16"))


@pytest.fixture(autouse=True)
def nothing_waiting():
    clear_folder("pending", keep=())


def waiting():
    return default_storage.listdir("pending")[1]


def offer(client):
    return checked(client, "/offers/", kind="offers", files=attached(OFFER))


def test_an_upload_shows_what_was_read_and_is_stored_on_confirmation(real_time):
    beta, before = signed_in("beta"), Input.objects.count()
    page = offer(beta)
    for said in (
        "UTF-16",
        "semicolons",
        "decimal commas",
        "header in row 2",
        "START → start",
        ">Trader<",
        "31.25",
    ):
        assert said in page.text
    assert "2026-01-15 12:05 CST to 2026-01-15 13:00 CST" in page.text
    assert Input.objects.count() == before

    assert "Accepted." in beta.post(page.url, follow=True).text
    assert Input.objects.get(kind="offers").sources() == [OFFER]
    assert not any(name.endswith(".0") for name in waiting())
    assert "Nothing changed." in beta.post(page.url, follow=True).text  # A second click.
    again = offer(beta)
    assert "already stored" in again.text
    assert "Nothing changed." in beta.post(again.url, follow=True).text
    assert Input.objects.count() == before + 1


def test_a_waiting_upload_is_its_senders_alone(real_time):
    beta = signed_in("beta")
    url = offer(beta).url
    colleague = Client()
    colleague.force_login(
        User.objects.create(username="b2", role="submitter", participant=Participant.objects.last())
    )
    for other in (Client(), colleague, *map(signed_in, ("alpha-submitter", "market-monitor", "staff"))):
        answers = other.get(url), other.post(url), other.post(url, {"discard": "yes"})
        assert [(each.status_code, "BETA_UNIT" in each.text) for each in answers] == [(404, False)] * 3
    assert signed_in("staff").get(url.replace("/uploads/", "/admin/portal/input/pending/")).status_code == 404
    login = User.objects.filter(username="beta")
    was = login.values("role", "participant").get()
    for change in ({"role": "viewer"}, {"participant": Participant.objects.get(code="ALPHA")}):
        login.update(**change)
        assert beta.post(url).status_code == 404
        login.update(**was)
    assert beta.get(url).status_code == 200
    assert not Input.objects.filter(kind="offers").exists()


def test_waiting_uploads_are_discarded_expire_and_do_not_pile_up(real_time, clock, monkeypatch):
    monkeypatch.setattr(pending, "MOST_EACH", 2)
    beta, urls = signed_in("beta"), []
    for _ in range(3):
        clock.shift(1)
        urls.append(offer(beta).url)
    assert beta.post(urls[1], {"discard": "yes"}).url == "/offers/"
    assert [beta.get(url).status_code for url in urls] == [404, 404, 200]
    assert len(waiting()) == 2  # The file and its record.
    clock.shift(timedelta(hours=1))
    assert "no longer waiting" in beta.post(urls[2]).text
    pending.sweep()
    assert waiting() == []


def test_a_large_upload_is_confirmed_only_at_an_address_that_waits_its_turn(real_time, monkeypatch):
    monkeypatch.setattr(pending, "LARGE_UPLOAD_BYTES", len(OFFER.data) - 1)
    beta = signed_in("beta")
    url = offer(beta).url
    assert url.endswith("-large/")
    assert beta.post(url.replace("-large", "")).status_code == 404
    assert "Accepted." in beta.post(url, follow=True).text


def test_every_fault_is_listed_by_row_and_column(real_time):
    staff = signed_in("staff")
    file = source("=load.csv", "Time,Zone,MW", *(f"soon,LZ_1,x{n}" for n in range(130)))
    page = checked(staff, ADMIN_UPLOAD, kind="load", files=attached(file))
    assert ("260 faults are listed" in page.text, "Confirm and store" in page.text) == (True, False)
    assert "x129" in staff.get(page.url, {"page": 3}).text
    faults = list(csv.DictReader(io.StringIO(staff.get(page.url, {"format": "csv"}).text)))
    assert {(int(each["row"]), each["column"]) for each in faults} == {
        (row, column) for row in range(2, 132) for column in ("Time", "MW")
    }
    assert not faults[0]["file"].startswith("=")
    staff.post(page.url)
    assert not Input.objects.filter(kind="load").exists()


def test_a_preview_names_what_would_change_and_run_and_does_neither(
    market, django_capture_on_commit_callbacks
):
    def stored():
        records = (
            Input.objects,
            Run.objects,
            Representation.objects,
            AuditEntry.objects.filter(action="submitted"),
        )
        files = {each for each in Path(default_storage.location).rglob("*") if each.is_file()}
        return [each.count() for each in records], {each for each in files if each.parent.name != "pending"}

    staff, before, files = signed_in("staff"), stored(), steady_fleet({("NEW", "DELTA"): 100})
    with django_capture_on_commit_callbacks() as messages_and_emails:
        page = checked(staff, ADMIN_UPLOAD, kind="gredp", files=attached(*files))
    assert (messages_and_emails, len(waiting())) == ([], len(files) + 1)
    for said in (
        "Registers participant DELTA: QSE.",
        "Registers Resource NEW: DELTA from 2026-01-15 to 2026-01-15.",
        "it replaces gredp: resources.csv and 3 more",
        'gredp-day 2026-01-15 <span class="tag warn">Corrects',
    ):
        assert said in page.text
    assert stored() == before
    assert not Participant.objects.filter(code="DELTA").exists()


def test_a_preview_warns_of_an_assumed_order_of_dates_and_of_units_without_a_qse(db):
    staff = signed_in("staff")
    page = checked(staff, ADMIN_UPLOAD, kind="network", files=attached(three_bus()))
    assert "No QSE represents ALPHA_UNIT, BETA_UNIT." in page.text
    Participant.objects.create(code="ALPHA", is_qse=True)
    file = source("r.csv", "resource,qse,first_day", "ALPHA_UNIT,ALPHA,01/02/2026")
    assert (
        "read as 2 January"
        in checked(staff, ADMIN_UPLOAD, kind="resource-register", files=attached(file)).text
    )


def test_a_portfolio_that_is_confirmed_after_the_close_is_refused(real_time, clock):
    auction, beta = auctions.opened(with_pcrrs=False), signed_in("beta")
    form, file = f"/crr/auctions/{auction}/", bid_file(*BIDS["BETA"])
    assert "Receipt" in confirmed(beta, form, file=attached(file)).text
    clock.move_to(auction.bids_close.timestamp() - 1)
    page = checked(beta, form, file=attached(file), portfolio="late")
    clock.shift(1)
    assert "has closed" in beta.post(page.url, follow=True).text
    assert Input.objects.filter(kind="crr-portfolio").count() == 1


def test_a_preview_tells_nothing_of_the_operators_file_of_the_same_name(db):
    auction = auctions.opened(with_pcrrs=False).name
    names = read_market(three_bus()).points.name
    points = source("points.csv", "settlement_point,bus,weight,Secret", *(f"{n},1,1," for n in names))
    submit("crr-network", [three_bus(), points], auction=auction)
    own = Source(points.name, bid_file(*BIDS["BETA"]).data)
    found = preview(Submission("crr-portfolio", [own], user("beta"), auction=auction))
    assert (found.faults, [each["ignored"] for each in found.files[0]["read_as"]]) == ([], [[]])


def test_requests_and_billed_amounts_are_previewed_without_the_operators_runs(settled):
    alpha, over = signed_in("alpha-submitter"), settlement.at(settlement.OVER)
    request = {"kind": "derate", "entity": "ALPHA_UNIT", "statement": "A mill tripped."}
    request["spans"] = f"{over},{settlement.at(settlement.OVER + 15)}"
    log = source("log.txt", "Tripped.")
    page = checked(alpha, "/gredp/requests/", **request, files=attached(log))
    assert ("A document" in page.text, page.context["preview"]["runs"]) == (True, [])
    assert "In effect" in alpha.post(page.url, follow=True).text
    others = request | {"entity": "BETA_UNIT", "preview": "yes", "files": attached(log)}
    assert "Entity: ALPHA does not represent" in alpha.post("/gredp/requests/", others).text

    billed = source("bill.csv", "interval_start,charge,resource,amount", f"{over},BPDAMT,ALPHA_UNIT,80")
    assert (
        confirmed(alpha, "/statements/shadow/", files=attached(billed)).context["billed"].owner.code
        == "ALPHA"
    )


def test_the_api_and_the_command_have_a_dry_run(real_time, tmp_path, capsys):
    url, before = "/api/v1/inputs/preview/", Input.objects.count()
    found = with_token("beta").post(url, {"kind": "offers", "files": attached(OFFER)}).json()
    [reading] = found["files"][0]["read_as"]
    assert (found["owner"], found["repeats"], found["period_start"]) == ("BETA", None, after(5))
    assert (reading["matched"]["price"], reading["ignored"], reading["rows"]) == ("Price", ["Trader"], 1)
    refused = with_token("alpha-submitter").post(url, {"kind": "offers", "files": attached(OFFER)})
    assert (refused.status_code, refused.json()["faults"][0]["row"]) == (400, 3)
    for client, status in ((with_token("alpha-viewer"), 403), (Client(), 401)):
        assert client.post(url, {"kind": "offers", "files": attached(OFFER)}).status_code == status

    call_command("submit", "offers", str(save(tmp_path / "good", [OFFER])), "--dry-run")
    assert "Ignored: Trader.\n2026-01-15 12:05 CST" in capsys.readouterr().out
    prices = [f"2025-01-{day:02} 00:15,HB_WEST,1" for day in range(1, 13)]
    history = save(tmp_path / "days", [source("prices.csv", "Interval Start,Location,SPP", *prices)])
    call_command("submit", "ercot-history", str(history), "--dry-run")
    assert "import 2025-01-10.\nAnd 2 more, of which 0 would" in capsys.readouterr().out
    bad = save(tmp_path / "bad", [source("load.csv", "time,zone,mw", *[f"{after(0)},LZ_1,x"] * 40)])
    for options in (["--dry-run"], []):
        with pytest.raises(SystemExit, match="2"):
            call_command("submit", "load", str(bad), *options)
        assert "row 41, column mw" in capsys.readouterr().err
    assert Input.objects.count() == before


def test_a_register_file_changes_what_it_says_and_nothing_else(real_time):
    def spans():
        return list(map(str, Representation.objects.filter(resource__name="ALPHA_UNIT")))

    def faults(kind, *lines):
        page = checked(signed_in("staff"), ADMIN_UPLOAD, kind=kind, files=attached(source("r.csv", *lines)))
        return [(each["row"], each["column"]) for each in page.context["preview"]["faults"]]

    header, sold = "resource,qse,first_day,last_day", "ALPHA_UNIT,beta,2026-03-01,"
    wrong = ("A,NOBODY,2026-01-01,", "B,BETA,2026-01-02,2026-01-01", f"{'C' * 201},BETA,2026-01-01,")
    assert faults("resource-register", header, *wrong) == [(2, "qse"), (3, "last_day"), (4, "resource")]
    assert faults("resource-register", header, sold) == [(2, "first_day")]
    Participant.objects.create(code="SIM", simulated=True)
    assert faults("participants", "short_name", "a/b", "sim") == [(2, "short_name"), (3, "short_name")]
    assert spans() == ["ALPHA from 2026-01-15"]

    submit("resource-register", [source("r.csv", header, sold, "ALPHA_UNIT,ALPHA,2026-01-15,2026-02-28")])
    assert spans() == ["ALPHA from 2026-01-15 to 2026-02-28", "BETA from 2026-03-01"]
    submit("participants", [source("p.csv", "Short name,QSE,CRR Account Holder", "alpha,,Y", "0001,N,")])
    roles = Participant.objects.filter(code__in=["ALPHA", "0001"])
    assert list(roles.values_list("code", "is_qse", "is_crr_account_holder")) == [
        ("0001", False, False),
        ("ALPHA", True, True),
    ]


def test_a_stored_network_still_opens_in_a_form_that_a_new_one_may_not_have(db):
    case = source("case.m", three_bus().text().replace("];", "] * 1;"))
    with pytest.raises(InputError, match="code changes the bus table"):
        submit("network", [case])
    stored = submit("network", [three_bus()]).input
    stored.files[0]["path"] = store("inputs", case.data)
    assert market_of(stored).units.name == read_market(three_bus()).units.name
