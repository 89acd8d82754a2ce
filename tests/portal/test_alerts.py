import smtplib
from datetime import timedelta

import pytest
from django.core import mail
from django.core.mail.backends.locmem import EmailBackend

from portal.alerts import watching
from portal.alerts.models import MOST_ALERTS, Alert, Event
from portal.alerts.tasks import send_alerts
from portal.models import Participant, User
from settlements.clock import HOUR, SCED_INTERVAL
from tests.portal import settlement
from tests.portal.dashboard import count_queries, words
from tests.portal.history import post
from tests.portal.market import run_until, signed_in, submit, user
from tests.samples import NOON

PATH, SITE = "/accounts/alerts/", "https://mis.example.org"


@pytest.fixture
def mailed(settings):
    """Runs the task twice, as a broker may, and gives the mail that is new. It comes after the market."""
    settings.MIS_SENDS_EMAIL, settings.MIS_PUBLIC_URL = True, SITE

    def run():
        mail.outbox.clear()
        send_alerts()
        send_alerts()
        return list(mail.outbox)

    return run


def subjects(messages):
    return [each.subject.removeprefix("Nodal MIS: ") for each in messages]


def ask(who="alpha-viewer", **form):
    User.objects.filter(pk=user(who).pk).update(email=f"{who}@example.org")
    return signed_in(who).post(PATH, form)


def ask_price(threshold="50", side="above", point="lz_1", who="alpha-viewer"):
    return ask(who, kind="price", subject=point, is_above=side, threshold=threshold)


def post_prices(first, *lmps, point="LZ_1", **options):
    for n, lmp in enumerate(lmps, first):
        post("lmps", NOON + n * SCED_INTERVAL, {"settlement_point": [point], "lmp": [float(lmp)]}, **options)


def test_a_price_is_told_once_until_it_has_stayed_clear_for_half_an_hour(real_time, mailed):
    for terms in (("50",), ("50.01",), ("-5", "below")):
        assert ask_price(*terms).status_code == 302
    [message] = mailed()
    assert (message.to, *subjects([message])) == (
        ["alpha-viewer@example.org"],
        "LZ_1 was 50.00 $/MWh at 2026-01-15 12:00 CST",
    )
    link = next(line for line in message.body.splitlines() if line.startswith(SITE))
    assert "50.00" in signed_in("alpha-viewer").get(link.removeprefix(SITE)).text
    post_prices(1, 50, 49, 50, *[49] * 6, 50)
    assert mailed() == []
    post_prices(11, *[49] * 7, 50, -5)
    assert subjects(mailed()) == [
        "LZ_1 was 50.00 $/MWh at 2026-01-15 13:30 CST",
        "LZ_1 was -5.00 $/MWh at 2026-01-15 13:35 CST",
    ]
    post_prices(20, 9000, simulated=True)
    assert mailed() == []


def test_two_tasks_at_once_store_and_send_an_event_once(real_time, mailed, monkeypatch):
    ask_price()
    find, send = watching._Look.events_for, EmailBackend.send_messages

    def overtaken(look, alert):
        monkeypatch.setattr(watching._Look, "events_for", find)
        watching.watch()
        return find(look, alert)

    def interrupted(backend, messages):
        monkeypatch.setattr(EmailBackend, "send_messages", send)
        send_alerts()
        return send(backend, messages)

    monkeypatch.setattr(watching._Look, "events_for", overtaken)
    monkeypatch.setattr(EmailBackend, "send_messages", interrupted)
    assert (len(mailed()), Event.objects.count()) == (1, 1)


@pytest.mark.parametrize(
    ("fault", "state", "later"),
    [
        (ConnectionRefusedError(), "Waiting for the mail server", 1),
        (smtplib.SMTPRecipientsRefused({"a": (450, b"Later")}), "Waiting for the mail server", 1),
        (smtplib.SMTPRecipientsRefused({"a": (550, b"No such user")}), "Refused by the mail server", 0),
    ],
)
def test_events_wait_for_the_mail_server_and_then_go_together(
    real_time, mailed, monkeypatch, fault, state, later
):
    def fail(*_):
        raise fault

    ask_price()
    with monkeypatch.context() as broken:
        broken.setattr(EmailBackend, "send_messages", fail)
        assert mailed() == []
        post_prices(1, *[0] * 7, 80)
        assert mailed() == []
    assert signed_in("alpha-viewer").get(PATH).text.count(state) == 2
    assert subjects(mailed()) == ["LZ_1 was 80.00 $/MWh at 2026-01-15 12:40 CST, and 1 more"] * later


def test_a_late_report_is_told_once(real_time, mailed, clock):
    ask(kind="late", subject="lmps")
    assert mailed() == []
    clock.shift(SCED_INTERVAL + timedelta(minutes=1))
    assert subjects(mailed()) == ["“LMPs” was late at 2026-01-15 12:06 CST"]
    run_until(clock, NOON + 2 * SCED_INTERVAL)
    assert mailed() == []
    clock.shift(2 * SCED_INTERVAL)
    assert mailed() == [], "It is late again within half an hour."


def test_a_new_statement_is_told_without_amounts_to_its_owner_alone(settled, mailed):
    for who in ("alpha-viewer", "beta"):
        ask(who, kind="statement")
    assert mailed() == []
    settlement.correct_price(40)
    [message] = mailed()
    assert message.to == ["alpha-viewer@example.org"]
    assert message.body.splitlines()[:2] == [
        "ALPHA has a new statement for 2025-11-20: Resettlement, version 2.",
        f"{SITE}/statements/{settlement.statement_of('ALPHA').uid}/",
    ]
    submit("settlement", [settlement.table("designations", "resource,rmr", *settlement.BOTH_RMR)])
    assert "blocked" in settlement.standing()["BETA"]
    assert mailed() == []


@pytest.mark.parametrize("change", ["removed", "moved", "no role", "no address"])
def test_access_is_checked_when_the_mail_is_sent(real_time, mailed, clock, change):
    ask(kind="statement")
    ask(kind="late", subject="base-points")
    issued = {"qse": ["ALPHA"], "status": "issued", "statement": "Initial", "version": 1}
    post("statements", NOON, issued, subject="2026-01-01")
    clock.shift(HOUR)
    watching.watch()
    client = signed_in("alpha-viewer")
    changes = {
        "removed": {"is_active": False},
        "moved": {"participant": Participant.objects.get(code="BETA")},
        "no role": {"participant": None, "role": ""},
        "no address": {"email": ""},
    }
    User.objects.filter(username="alpha-viewer").update(**changes[change])
    assert Event.objects.count() == 2
    assert ["late" in each for each in subjects(mailed())] == [True] * (change == "moved")
    assert ("new statement for" in client.get(PATH).text) == (change == "no address")


def test_a_name_from_a_file_stays_text_and_simulation_is_marked(db, mailed, monkeypatch):
    name = "<b>A\r\nBcc: x@example.org =?utf-8?q?B?="
    monkeypatch.setattr(watching, "_is_example", lambda: True)
    post_prices(0, 99, point=name, simulated=True)
    ask_price(point=name, who="nobody")
    [message] = mailed()
    assert message.recipients() == ["nobody@example.org"]
    assert subjects([message]) == [
        "<b>A  Bcc: x@example.org = ?utf-8?q?B?= was 99.00 $/MWh at 2026-01-15 12:00 CST (simulated)"
    ]
    assert "<b>" not in signed_in("nobody").get(PATH).text


def test_the_page_refuses_bad_alerts_and_keeps_each_users_own(real_time, client):
    assert client.get(PATH).status_code == 302
    alpha = signed_in("alpha-viewer")
    for missing in ("no mail server", "no email address"):
        assert missing in alpha.get(PATH).text
    for link in (PATH, "/accounts/tokens/", "/accounts/mfa/on/", "/accounts/users/"):
        assert f'href="{link}"' in signed_in("alpha-admin").get("/accounts/").text
    ask_price()
    send_alerts()
    assert (mail.outbox, "Not sent" in alpha.get(PATH).text) == ([], True)
    for refusal, cause in (
        (ask_price(), "You have that alert already"),
        (ask_price(point="NOWHERE"), "no such Settlement Point"),
        (ask_price("1.234"), "no more than 2 decimal places"),
        (ask_price("NaN"), "Enter a number"),
        (ask("nobody", kind="late", subject="base-points"), "Select a valid choice"),
        (ask("nobody", kind="statement"), "You have no alerts"),
    ):
        assert (refusal.status_code, cause in words(refusal.text)) == (400, True)

    alert, few = Alert.objects.get(), count_queries(alpha, PATH)
    for cents in range(1, MOST_ALERTS):
        watching.start(Alert(user=alert.user, kind="price", subject="LZ_1", threshold_cents=cents))
    send_alerts()
    assert count_queries(alpha, PATH) == few
    assert "Remove one first" in ask_price("7").text
    removals = [
        each.post(PATH, {"remove": alert.uid}).status_code for each in (signed_in("alpha-admin"), alpha)
    ]
    assert (removals, Alert.objects.filter(pk=alert.pk).exists()) == ([404, 302], False)
