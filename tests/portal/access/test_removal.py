"""Removing a user or a role ends access at once, by every door."""

import pytest
from django.contrib.sessions.models import Session
from django.test import Client
from django.urls import reverse

from portal.api.watcher import Watcher
from portal.audit.models import AuditEntry
from portal.models import Participant, User
from portal.participants.models import Role
from tests.portal.access.reading import waiting_poll
from tests.portal.accounts import PASSWORD, bearer, confirmed, login
from tests.portal.market import signed_in, submit, with_token
from tests.samples import steady_fleet

WHO = "alpha-admin"


def in_the_admin(**changes):
    person = User.objects.get(username=WHO)
    form = {"username": WHO, "role": person.role, "participant": person.participant_id, "is_active": "on"}
    page = reverse("admin:portal_user_change", args=[person.pk])
    assert signed_in("staff").post(page, form | changes).status_code == 302


def by_a_colleague():
    User.objects.filter(pk=login("alpha-viewer").pk).update(role=Role.USER_ADMIN)
    browser = Client()
    browser.force_login(User.objects.get(username="alpha-viewer"))
    browser.post("/accounts/confirm/", {"password": PASSWORD})
    browser.post(reverse("account-user", args=[User.objects.get(username=WHO).pk]), {"action": "remove"})


REMOVALS = {
    "by a colleague": by_a_colleague,
    "made inactive": lambda: in_the_admin(is_active=""),
    "role taken": lambda: in_the_admin(role="", participant=""),
    "moved": lambda: in_the_admin(participant=Participant.objects.get(code="OTHER").pk),
    "deleted": lambda: User.objects.filter(username=WHO).delete(),
    "inactive by SQL": lambda: User.objects.filter(username=WHO).update(is_active=False),
    "no role by SQL": lambda: User.objects.filter(username=WHO).update(role=Role.NONE, participant=None),
}


@pytest.mark.parametrize("how", REMOVALS)
def test_every_door_closes(market, how):
    browser, script = confirmed(WHO), with_token(WHO)
    form = {"grant_type": "password", "username": WHO, "password": PASSWORD}
    ercot = bearer(Client().post(reverse("ercot-token"), form).json()["id_token"])
    link = browser.post("/accounts/users/invite/", {"username": "new", "role": "viewer"}).context["link"]

    def doors():
        answers = {
            "page": browser.get("/reports/gredp-monthly/"),
            "session on the API": browser.get("/api/v1/reports/gredp-monthly/rows/"),
            "token": script.get("/api/v1/reports/gredp-monthly/rows/"),
            "token on ERCOT's routes": script.get("/api/public-reports/mis-gredp-monthly/rows"),
            "ERCOT's token": ercot.get("/api/public-reports/mis-gredp-monthly/rows"),
            "audit trail": browser.get("/accounts/audit/"),
            "invitation": Client().get(link),
        }
        return {door: each.status_code == 200 and b"ALPHA" in each.content for door, each in answers.items()}

    assert all(doors().values())
    polls = [waiting_poll(each, "gredp-monthly") for each in (browser, script)]
    assert Watcher().look(polls, checks_all=True) == {}
    REMOVALS[how]()
    assert [door for door, is_open in doors().items() if is_open] == []
    # None sends a waiting poll through its checks again.
    assert Watcher().look(polls, checks_all=True) == dict.fromkeys(polls)

    if how in ("by a colleague", "no role by SQL"):
        submit("gredp", steady_fleet({("ALPHA_UNIT", "ALPHA"): 150}))
        last = AuditEntry.objects.latest("id")
        assert Watcher().look(polls, checks_all=False) == dict.fromkeys(polls)
        assert AuditEntry.objects.latest("id") == last


@pytest.mark.parametrize("how", ["new password", "expiry"])
def test_a_session_that_has_ended_does_not_learn_when_a_posting_comes(real_time, clock, how):
    poll = waiting_poll(confirmed(WHO), "base-points")
    assert Watcher().look([poll], checks_all=True) == {}
    if how == "expiry":
        clock.move_to(Session.objects.get().expire_date.timestamp())
    else:
        form = {"oldpassword": PASSWORD} | dict.fromkeys(("password1", "password2"), "another long phrase")
        assert confirmed(WHO).post("/accounts/password/", form).status_code == 302
    assert Watcher().look([poll], checks_all=True) == {poll: None}


def test_a_wrong_token_is_refused_rather_than_treated_as_anonymous(db):
    assert bearer("wrong").get("/api/v1/feed/").status_code == 401
