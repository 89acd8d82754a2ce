"""The audit trail. That no route forgets a read is part of the walk in `access/`."""

import csv
import io
from datetime import timedelta

import pytest
from asgiref.sync import async_to_sync
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.test import AsyncClient, Client
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone
from knox.models import AuthToken

from portal.api import downloads
from portal.api.watcher import Watcher
from portal.auctions.models import CrrAuction
from portal.audit.models import AuditEntry
from portal.audit.trail import forget_before
from portal.intake.models import Input
from portal.participants import tokens
from portal.participants.account_models import Scope
from portal.participants.models import Participant, User
from portal.postings import slices
from portal.postings.models import Posting
from tests.portal.access.reading import waiting_poll
from tests.portal.accounts import PASSWORD, bearer, confirmed, login, sign_in, turn_on_mfa
from tests.portal.auctions import NAME
from tests.portal.market import signed_in, submit, user, with_token
from tests.samples import NOON, steady_fleet

pytestmark = pytest.mark.django_db
ROWS, TRAIL = "/api/v1/reports/base-points/rows/", "/accounts/audit/"
ERCOT_TOKEN = reverse("ercot-token")


def left_by(act, *fields):
    """The entries that `act` adds."""
    before = list(AuditEntry.objects.values_list("pk", flat=True))
    act()
    new = AuditEntry.objects.exclude(pk__in=before).order_by("id")
    return list(new.values_list(*(fields or ("action", "what", "participant__code"))))


def downloaded(browser, **filters):
    return list(csv.DictReader(io.StringIO(browser.get(TRAIL, {"format": "csv", **filters}).text)))


def test_a_read_says_who_when_from_where_with_which_token_what_and_whose(real_time, settings):
    settings.MIS_PROXY_COUNT = 1
    token = tokens.issue(user("beta"), "nightly", Scope.READ, timedelta(days=1))
    bearer(token).get(ROWS, {"resource": "BETA_UNIT"}, headers={"X-Forwarded-For": "192.0.2.7"})
    entry = AuditEntry.objects.get(action="read")
    assert (entry.username, entry.role, entry.at) == ("beta", "submitter", timezone.now())
    assert (entry.address, entry.token) == ("192.0.2.7", f"{token[:8]} nightly")
    assert (entry.what, entry.participant.code, entry.period_start) == ("base-points", "BETA", NOON)
    assert (entry.channel, entry.route) == ("api", "api-rows")
    assert "BETA_UNIT" not in str(AuditEntry.objects.values())


def test_a_monitors_read_is_one_statement_and_names_only_the_owners_whose_rows_matched(real_time):
    monitor = with_token("market-monitor")
    with CaptureQueriesContext(connection) as queries:
        both = left_by(lambda: monitor.get(ROWS))
    assert sorted(both) == [("read", "base-points", "ALPHA"), ("read", "base-points", "BETA")]
    assert sum(each["sql"].startswith("INSERT") for each in queries) == 1
    assert left_by(lambda: monitor.get(ROWS, {"resource": "BETA_UNIT"})) == [("read", "base-points", "BETA")]


def test_an_answer_without_certified_data_writes_nothing(real_time):
    script = with_token("alpha-viewer")
    cursor = script.get("/api/v1/feed/", {"report": "base-points"}).json()["cursor"]
    tag = script.get(ROWS)["ETag"]
    others = Posting.objects.filter(owner__code="BETA").first()

    def ask():
        assert script.get("/api/v1/feed/", {"report": "base-points", "after": cursor}).json()["results"] == []
        assert script.get(ROWS, headers={"If-None-Match": tag}).status_code == 304
        assert script.get(ROWS, {"resource": "BETA_UNIT"}).json()["results"] == []
        assert script.get(f"/api/v1/postings/{others.uid}/").status_code == 404
        assert script.get("/api/v1/reports/lmps/rows/").json()["results"]

    assert left_by(ask) == []


def test_a_page_that_refreshes_itself_repeats_an_entry_only_hourly(real_time, clock):
    browser, stale = signed_in("beta"), {"If-None-Match": '"old"'}
    first = left_by(lambda: browser.get("/my-market/"))
    assert first[0][::2] == ("read", "BETA")
    assert left_by(lambda: browser.get("/my-market/", headers=stale)) == []
    assert left_by(lambda: browser.get("/my-market/")) == first
    clock.shift(timedelta(minutes=61))
    assert left_by(lambda: browser.get("/my-market/", headers=stale)) == first


def test_waiting_polls_are_recorded_together_when_they_are_answered(market):
    polls = [waiting_poll(with_token(name), "gredp-intervals") for name in ("alpha-viewer", "beta", "gamma")]
    submit("gredp", steady_fleet({("ALPHA_UNIT", "ALPHA"): 90, ("BETA_UNIT", "BETA"): 90}))
    with CaptureQueriesContext(connection) as queries:
        left = left_by(lambda: Watcher().look(polls, True), "username", "what", "participant__code", "route")
    assert left == [
        ("alpha-viewer", "gredp-intervals", "ALPHA", "api-feed"),
        ("beta", "gredp-intervals", "BETA", "api-feed"),
    ]
    assert sum(each["sql"].startswith("INSERT") for each in queries) == 1


@pytest.mark.parametrize("server", ["wsgi", "asgi"])
def test_a_streamed_download_records_each_owner_before_sending_its_rows(real_time, monkeypatch, server):
    monkeypatch.setattr(slices, "BATCH_ROWS", 1)
    monkeypatch.setattr(downloads, "BATCH_ROWS", 1)
    url, headers = f"{ROWS}?format=csv", {"Authorization": with_token("staff").defaults["HTTP_AUTHORIZATION"]}
    read = AuditEntry.objects.filter(action="read", participant__code="BETA")

    async def over_asgi():
        answer = await AsyncClient().get(url, headers=headers)
        return [(b"BETA_UNIT" in chunk, await read.aexists()) async for chunk in answer.streaming_content]

    def over_wsgi():
        return [(b"BETA_UNIT" in chunk, read.exists()) for chunk in Client().get(url, headers=headers)]

    steps = async_to_sync(over_asgi)() if server == "asgi" else over_wsgi()
    assert steps == [(False, False), (False, False), (True, True)]


def test_submissions_are_recorded_on_every_channel_and_so_are_refusals(real_time, tmp_path, monkeypatch):
    def state(resource, mw):
        file = io.BytesIO(f"time,resource,mw\n{NOON.isoformat()},{resource},{mw}\n".encode())
        file.name = "state.csv"
        return {"kind": "resource-state", "files": file}

    script, browser = with_token("beta"), signed_in("beta")
    (tmp_path / "state.csv").write_bytes(state("BETA_UNIT", 74)["files"].read())
    monkeypatch.setattr("sys.argv", ["nodal-mis", "submit"])
    monkeypatch.setenv("SUDO_USER", "operator")
    script.post("/api/v1/inputs/", state("BETA_UNIT", 71))
    browser.post("/offers/", state("BETA_UNIT", 72))
    script.post("/api/v1/inputs/", state("ALPHA_UNIT", 73))
    call_command("submit", "resource-state", str(tmp_path / "state.csv"), stdout=io.StringIO())
    notice = {"category": "general", "title": "Maintenance", "text": "On Sunday."}
    signed_in("staff").post(reverse("admin:portal_input_notice"), notice)

    entries = AuditEntry.objects.filter(action__in=["submitted", "refused"]).order_by("id")
    assert list(entries.values_list("action", "what", "username", "channel", "participant__code"))[1:] == [
        ("submitted", "resource-state", "beta", "api", "BETA"),
        ("submitted", "resource-state", "beta", "page", "BETA"),
        ("refused", "resource-state", "beta", "api", "BETA"),
        ("submitted", "resource-state", "operator", "server", None),
        ("submitted", "notice", "staff", "admin", None),
    ]
    assert set(entries.exclude(record=None).values_list("record")) == set(Input.objects.values_list("uid"))
    assert "UNIT" not in str(AuditEntry.objects.values())


def test_admin_changes_are_recorded_even_where_django_logs_nothing(real_time):
    staff, beta = signed_in("staff"), user("beta")
    spare = [Participant.objects.create(code=code).pk for code in ("ONE", "TWO")]
    token = AuthToken.objects.create(beta)[0]

    def post(page, form, *args):
        answers = []
        left = left_by(lambda: answers.append(staff.post(reverse(f"admin:{page}", args=args), form)))
        assert answers[0].status_code == 302
        return left

    form = {"username": "beta", "role": "viewer", "participant": beta.participant_id, "is_active": "on"}
    assert post("portal_user_change", form, beta.pk) == [
        ("account", "beta: role changed from submitter to viewer", "BETA"),
        ("admin", "User beta: Changed Role.", "BETA"),
    ]
    both = {"action": "delete_selected", "_selected_action": spare, "post": "yes"}
    assert [what for _, what, _ in post("portal_participant_changelist", both)] == [
        "Participant ONE: Deleted.",
        "Participant TWO: Deleted.",
    ]
    run = Posting.objects.first().run_id
    again = {"action": "run_again", "_selected_action": run, "confirmed": "1", "reason": "Why not"}
    assert [action for action, _, _ in post("portal_run_changelist", again)] == ["admin"]
    assert token.digest not in str(post("knox_authtoken_delete", {"post": "yes"}, token.pk))


def test_an_auctions_files_in_the_admin_name_the_holders_in_them(full_market):
    staff, auction = signed_in("staff"), CrrAuction.objects.get(name=NAME)
    alpha = Participant.objects.get(code="ALPHA")
    auction.credit_limits.all().delete()
    auction.credit_limits.create(holder=alpha, limit_cents=100)

    def owners(name):
        url = f"/admin/portal/crrauction/{auction.pk}/{name}"
        return {code for (code,) in left_by(lambda: staff.get(url), "participant__code")}

    assert owners("limits.csv") == {"ALPHA"}
    for name in ("results.zip", "bid_results.csv", "invoices.csv"):
        assert owners(f"review/{name}") >= {"ALPHA", "BETA"}
    assert owners("review/constraints.csv") == {None}


def test_the_life_of_a_login_is_recorded_without_its_secrets():
    admin, form = confirmed("alpha-admin"), {"username": "new", "role": "viewer"}
    link = admin.post("/accounts/users/invite/", form).context["link"]
    Client().post(link, {"new_password1": PASSWORD, "new_password2": PASSWORD})
    Client().post(f"{ERCOT_TOKEN}?grant_type=password&username=new&password={PASSWORD}")
    browser = sign_in("new")
    browser.post("/accounts/confirm/", {"password": PASSWORD})
    token = browser.post("/accounts/tokens/new/", {"name": "a", "scope": "read", "days": 7}).context["token"]
    key, codes = turn_on_mfa(browser)
    sign_in("new").post("/accounts/login/code/", {"code": codes[0]})
    for name in ["new"] * 7 + [PASSWORD]:
        sign_in(name, "a wrong guess")
    call_command("unlock", "new", "--reset-mfa", stdout=io.StringIO())
    admin.post(reverse("account-user", args=[User.objects.get(username="new").pk]), {"action": "remove"})

    life = [(row["what"][5:], row["username"]) for row in downloaded(admin, what="new:")][::-1]
    server = "The operator's server"
    assert life[:15] == [
        ("created as viewer", "alpha-admin"),
        ("invitation link created", "alpha-admin"),
        ("password set", ""),
        ("signed in for an hour", "new"),
        ("signed in", "new"),
        (f"token {token[:8]} created", "new"),
        ("MFA turned on", "new"),
        ("recovery codes created", "new"),
        ("used a recovery code", "new"),
        ("signed in", "new"),
        *[("wrong password", "")] * 4,
        ("wrong password, and locked out", ""),
    ]
    assert set(life[15:]) == {
        *(
            (what, server)
            for what in ("failed attempts cleared", "MFA turned off", "recovery codes cancelled")
        ),
        *((what, "alpha-admin") for what in ("removed", f"token {token[:8]} revoked")),
    }
    stored = str(list(AuditEntry.objects.values()))
    secrets = (PASSWORD, "a wrong guess", link.split("/")[-2], token[:9], key, *codes)
    assert [each for each in secrets if each in stored] == []


def test_an_administrator_sees_their_part_with_staff_unnamed_and_no_monitors_reads(real_time, clock):
    admin = signed_in("alpha-admin")
    clock.shift(timedelta(days=1))
    for name in ("alpha-viewer", "beta", "staff", "market-monitor"):
        with_token(name).get(ROWS)
    login("alpha-viewer")
    sign_in("alpha-viewer", "a wrong guess", browser=signed_in("beta"))

    reads = downloaded(admin, action="read")
    assert [(row["username"], row["participant"], row["address"], bool(row["token"])) for row in reads] == [
        ("Operator staff", "ALPHA", "", False),
        ("alpha-viewer", "ALPHA", "127.0.0.1", True),
    ]
    for text in (str(downloaded(admin)), admin.get(TRAIL).text.split("<tbody>")[1]):
        assert "wrong password" in text
        assert "beta" not in text.lower()
        assert "monitor" not in text
    assert downloaded(admin, action="read", sort="time") == reads[::-1]
    oldest_first = admin.get(TRAIL, {"action": "read", "sort": "time"}).text
    assert oldest_first.index("<td>alpha-viewer") < oldest_first.index("<td>Operator staff")
    assert downloaded(admin, username="staff") == []
    assert downloaded(admin, action="read", by="others") == reads[:1]
    assert downloaded(admin, action="read", username="alpha-viewer") == reads[1:]
    assert {row["what"][:11] for row in downloaded(admin, last_day=NOON.date())} == {"alpha-admin"}
    assert len(downloaded(admin, action="read", first_day=NOON.date() + timedelta(days=1))) == 2
    bad = {"first_day": "soon", "last_day": "9999-12-31", "what": "\0", "action": "x", "sort": "username"}
    assert {admin.get(TRAIL, [each]).status_code for each in bad.items()} == {400}
    assert "No entry matches" in admin.get(TRAIL, {"what": "nothing such"}).text
    for name in ("alpha-submitter", "market-monitor", "staff"):
        assert signed_in(name).get(TRAIL).status_code == 404

    staff, everything = signed_in("staff"), reverse("admin:portal_auditentry_changelist")
    assert (
        len(staff.get(everything, {"q": "market-monitor", "action": "read"}).context["cl"].result_list) == 2
    )
    choice = {"action": "download", "select_across": 1, "_selected_action": 1}
    assert "market-monitor,market-monitor" in staff.post(everything, choice).text


def test_an_entry_never_changes_and_goes_only_by_retention_which_says_so(clock):
    person, staff = login("beta"), signed_in("staff")
    entry = AuditEntry.objects.first()
    for change in (entry.save, entry.delete):
        with pytest.raises(TypeError):
            change()
    with pytest.raises(IntegrityError, match="never changes"), transaction.atomic():
        AuditEntry.objects.update(username="another")
    for page in ("change", "delete"):
        assert staff.post(reverse(f"admin:portal_auditentry_{page}", args=[entry.pk])).status_code == 403
    person.delete()
    person.participant.delete()
    assert "beta: created" in staff.get(reverse("admin:portal_auditentry_change", args=[entry.pk])).text

    count = AuditEntry.objects.count()
    clock.shift(timedelta(days=1))
    assert [forget_before(NOON), forget_before(timezone.now())] == [0, count]
    assert AuditEntry.objects.get().what.startswith("Deleted the audit trail before")
