import re
from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from knox.models import AuthToken

from portal.api.urls import urlpatterns as api_routes
from portal.intake.models import Input
from portal.participants.account_models import Invitation
from portal.participants.authentication import ScopedTokenAuthentication
from portal.participants.models import User
from tests.portal.accounts import PASSWORD, bearer, confirmed, login, sign_in, turn_on_mfa, who
from tests.portal.market import CAST, with_token
from tests.samples import three_bus

pytestmark = pytest.mark.django_db
NEW = {"new_password1": "another long phrase", "new_password2": "another long phrase"}


def new_token(browser, name="nightly", scope="read", days=7):
    page = browser.post("/accounts/tokens/new/", {"name": name, "scope": scope, "days": days})
    return (found := re.search(r'id="token">(\w+)', page.text)) and found[1]


def polls(token):
    return bearer(token).get("/api/v1/feed/").status_code == 200


def link_in(page):
    return (found := re.search(r'id="link">http://testserver([^<]+)', page.text)) and found[1]


def invite(browser, username="newcomer", role="viewer", **more):
    return link_in(browser.post("/accounts/users/invite/", {"username": username, "role": role, **more}))


def manage(browser, name, **form):
    return browser.post(f"/accounts/users/{User.objects.get(username=name).pk}/", form)


def test_a_new_password_needs_the_old_one_and_ends_other_sessions():
    here, there = confirmed("beta"), sign_in("beta")
    form = {"oldpassword": PASSWORD, "password1": "another long phrase", "password2": "another long phrase"}
    assert "not your current" in here.post("/accounts/password/", form | {"oldpassword": "guess"}).text
    assert "too short" in here.post("/accounts/password/", form | {"password1": "short"}).text
    assert "password is changed" in here.post("/accounts/password/", form, follow=True).text
    assert [who(here), who(there), who(sign_in("beta"))] == ["beta", None, None]
    assert who(sign_in("beta", "another long phrase")) == "beta"


@pytest.mark.parametrize("url", ["/accounts/password/", "/accounts/confirm/"])
def test_an_open_session_is_no_place_to_guess_the_password(url):
    browser = confirmed("beta")
    pages = [browser.post(url, {"oldpassword": "guess", "password": "guess"}).text for _ in range(6)]
    assert ["Too many" in page for page in pages] == [False] * 5 + [True]


def test_a_sign_in_counts_as_confirmation_for_five_minutes(clock):
    login("beta")
    browser = sign_in("beta")
    assert new_token(browser)
    assert (
        "Email now goes to" in browser.post("/accounts/alerts/", {"email": "b@example.org"}, follow=True).text
    )
    assert browser.post("/accounts/alerts/", {"email": "nowhere"}).status_code == 400
    clock.shift(timedelta(minutes=6))
    for url in ("/accounts/tokens/new/", "/accounts/alerts/"):
        assert browser.post(url, {"email": "c@example.org"}).url.startswith("/accounts/confirm/")
    assert login("beta").email == "b@example.org"
    browser.post("/accounts/confirm/?next=/accounts/alerts/", {"password": PASSWORD})
    assert login("beta").email == "c@example.org"


def test_an_idle_session_must_confirm_before_it_grants_access(clock):
    browser, viewer = confirmed("alpha-admin"), login("alpha-viewer")
    clock.shift(timedelta(minutes=6))
    for url in ("tokens/new", "users/invite", f"users/{viewer.pk}", "mfa/on"):
        assert browser.post(f"/accounts/{url}/").url.startswith("/accounts/confirm/")
    browser.post("/accounts/users/invite/", {"username": "newcomer", "role": "viewer"})
    assert not Invitation.objects.exists()
    assert link_in(browser.post("/accounts/confirm/?next=/accounts/users/invite/", {"password": PASSWORD}))


def test_mfa_ends_other_sessions_shows_its_codes_once_and_turns_off():
    here, there = confirmed("beta"), sign_in("beta")
    _, codes = turn_on_mfa(here)
    assert [who(here), who(there)] == ["beta", None]
    assert codes[0] not in here.get("/accounts/mfa/codes/").text
    assert len(re.findall(r"<code>\d{8}<", here.post("/accounts/mfa/codes/new/", follow=True).text)) == 10
    assert "code is wrong" in sign_in("beta").post("/accounts/login/code/", {"code": codes[0]}).text
    here.post("/accounts/mfa/off/")
    assert who(sign_in("beta")) == "beta"


@pytest.mark.parametrize("by", ["command", "admin"])
def test_the_operator_lifts_a_lock_out_and_resets_mfa(by):
    def operator(reset_mfa):
        if by == "command":
            return call_command("unlock", "beta", reset_mfa=reset_mfa)
        form = {"action": "reset_mfa" if reset_mfa else "lift_lock_out", "_selected_action": login("beta").pk}
        return confirmed("staff").post("/admin/portal/user/", form)

    key, _ = turn_on_mfa(lost_phone := confirmed("beta"))
    for _ in range(5):
        sign_in("beta", "guess")
    record = confirmed("staff").get(f"/admin/portal/user/{login('beta').pk}/change/").text
    assert "Until 12:15 CST" in record and key not in record
    operator(reset_mfa=False)
    assert "Enter your code" in sign_in("beta").page.text
    operator(reset_mfa=True)
    assert [who(sign_in("beta")), who(lost_phone)] == ["beta", None]


def test_unlock_names_a_login_that_does_not_exist(capsys):
    with pytest.raises(SystemExit, match="2"):
        call_command("unlock", "ghost")
    assert "no login ghost" in capsys.readouterr().err


def test_a_token_is_shown_once_stored_hashed_and_expires(clock):
    token = new_token(browser := confirmed("beta"))
    stored = [*AuthToken.objects.values(), *(each.get_decoded() for each in Session.objects.all())]
    assert token not in browser.get("/accounts/tokens/").text + str(stored)
    assert new_token(browser) is new_token(browser, "forever", days=9999) is None
    clock.shift(timedelta(days=7, seconds=-1))
    assert polls(token)
    clock.shift(timedelta(seconds=1))
    refusal = bearer(token).get("/api/v1/feed/")
    assert (refusal.status_code, "expired" in refusal.json()["detail"]) == (401, True)
    assert "Expired" in browser.get("/accounts/tokens/").text


def test_only_its_owner_sees_and_revokes_a_token():
    owner, colleague = confirmed("alpha-viewer"), confirmed("alpha-admin")
    token, kept = new_token(owner), new_token(owner, "kept")
    assert new_token(owner, "beyond a viewer", "submit") is None
    assert new_token(confirmed("reliability-monitor"), "decisions", "submit")
    form = {"revoke": AuthToken.objects.get(terms__name="nightly").token_key}
    assert "nightly" not in colleague.get("/accounts/tokens/").text
    assert colleague.post("/accounts/tokens/", form).status_code == 404
    assert polls(token)
    owner.post("/accounts/tokens/", form)
    assert [polls(token), polls(kept)] == [False, True]


def test_a_read_token_submits_nothing_and_other_tokens_do():
    def submit(script):
        file = SimpleUploadedFile("case.m", three_bus().data)
        return script.post("/api/v1/inputs/", {"kind": "network", "files": file}).status_code

    browser = confirmed("staff")
    reader = bearer(new_token(browser))
    assert (submit(reader), Input.objects.count()) == (403, 0)
    assert reader.delete(reverse("api-crr-portfolio", args=["any", "any"])).status_code == 403
    for page in ("/offers/", "/gredp/requests/", "/accounts/tokens/new/", "/admin/portal/input/add/"):
        assert reader.post(page).status_code in (302, 404)  # Pages take no token.
    feeder = bearer(new_token(browser, "feeder", "submit"))
    assert [submit(feeder), submit(with_token("staff"))] == [201, 200]  # The second is the same file.
    assert Input.objects.count() == 1


def test_no_api_route_that_writes_replaces_the_scope_check():
    views = [each.callback.cls for each in api_routes if hasattr(each.callback, "cls")]
    writers = [view for view in views if {"POST", "PUT", "PATCH", "DELETE"} & set(view().allowed_methods)]
    assert writers
    assert {view.authentication_classes[0] for view in writers} == {ScopedTokenAuthentication}


def test_the_schema_offers_the_bearer_token():
    assert OpenApiAuthenticationExtension.get_match(ScopedTokenAuthentication()).name == "knoxApiToken"


def test_a_token_costs_a_request_one_query(client):
    def queries(script):
        with CaptureQueriesContext(connection) as captured:
            assert script.get("/api/v1/reports/").status_code == 200
        return len(captured)

    assert queries(bearer(new_token(confirmed("staff")))) == queries(client) + 1


def test_an_invitation_sets_a_password_once(client):
    admin = confirmed("alpha-admin")
    link = invite(admin, role="submitter", participant=login("beta").participant_id, is_staff="on")
    assert link.split("/")[-2] not in admin.get("/accounts/users/").text + str(Invitation.objects.values())
    assert "too short" in client.post(link, dict.fromkeys(NEW, "short")).text
    assert [client.post(link, NEW).status_code for _ in range(2)] == [200, 404]
    assert who(sign_in("newcomer", NEW["new_password1"])) == "newcomer"
    newcomer = User.objects.get(username="newcomer")
    assert (newcomer.role, newcomer.participant.code, newcomer.is_staff) == ("submitter", "ALPHA", False)


@pytest.mark.parametrize(
    "event", ["expiry", "new link", "removal", "made staff", "inviter demoted", "inviter removed"]
)
def test_a_link_stops_working(client, clock, event):
    admin = confirmed("alpha-admin")
    link = invite(admin)
    assert client.get(link).status_code == 200
    newcomer, inviter = (User.objects.filter(username=name) for name in ("newcomer", "alpha-admin"))
    {
        "expiry": lambda: clock.shift(timedelta(days=7)),
        "new link": lambda: manage(admin, "newcomer", action="link"),
        "removal": lambda: manage(admin, "newcomer", action="remove"),
        "made staff": lambda: newcomer.update(role="staff", participant=None),
        "inviter demoted": lambda: inviter.update(role="viewer"),
        "inviter removed": lambda: inviter.update(is_active=False),
    }[event]()
    assert client.post(link, NEW).status_code == 404
    assert not newcomer.get().has_usable_password()


def test_an_administrator_reaches_only_colleagues_and_participant_roles():
    for name in CAST:
        login(name)
    User.objects.create_user("feeder", role="submitter", participant=login("alpha-admin").participant)
    admin, before = confirmed("alpha-admin"), list(User.objects.order_by("pk").values())
    listed = [user.username for user, _ in admin.get("/accounts/users/").context["rows"]]
    assert listed == ["alpha-submitter", "alpha-viewer", "feeder"]
    for name in ("beta", "staff", "nobody", "market-monitor", "alpha-admin"):
        for action in ("role", "remove", "link"):
            assert manage(admin, name, action=action, role="viewer").status_code == 404
    for role in ("staff", "market-monitor", "reliability-monitor", ""):
        assert manage(admin, "alpha-viewer", action="role", role=role).status_code == 400
        assert invite(admin, role=role) is None
    assert [invite(admin, name) for name in ("staff", "Staff", "two words")] == [None] * 3
    assert [link_in(manage(admin, name, action="link")) for name in ("alpha-viewer", "feeder")] == [None] * 2
    assert list(User.objects.order_by("pk").values()) == before


@pytest.mark.parametrize("name", ["alpha-submitter", "staff", None])
def test_others_have_no_user_pages(name):
    browser, viewer = confirmed(name) if name else Client(), login("alpha-viewer")
    form = {"username": "newcomer", "role": "viewer", "action": "remove"}
    answers = [browser.post(f"/accounts/users/{page}/", form) for page in ("invite", viewer.pk)]
    assert {each.status_code for each in [*answers, browser.get("/accounts/users/")]} == {
        404 if name else 302
    }


def test_a_demoted_submitter_can_submit_nothing_with_an_old_token():
    script = bearer(new_token(confirmed("alpha-submitter"), scope="submit"))
    url = "/api/v1/inputs/"
    assert script.post(url, {"kind": "offers", "files": SimpleUploadedFile("a.csv", b"x")}).status_code == 400
    manage(confirmed("alpha-admin"), "alpha-submitter", action="role", role="viewer")
    assert script.post(url, {"kind": "offers", "files": SimpleUploadedFile("a.csv", b"x")}).status_code == 403


@pytest.mark.parametrize("how", ["removed", "deactivated", "role taken", "moved"])
def test_sessions_and_tokens_end_at_once_and_for_good(how):
    user, bystander = login("alpha-viewer"), confirmed("beta")
    token = new_token(browser := confirmed("alpha-viewer"))
    if how == "removed":
        manage(confirmed("alpha-admin"), user.username, action="remove")
        assert who(sign_in(user.username)) is None
    else:
        form = {
            "username": user.username,
            "role": "viewer",
            "participant": user.participant_id,
            "is_active": "on",
        }
        confirmed("staff").post(f"/admin/portal/user/{user.pk}/change/", form | {"email": "a@example.com"})
        assert polls(token)
        form |= {
            "deactivated": {"is_active": ""},
            "role taken": {"role": "", "participant": ""},
            "moved": {"participant": login("beta").participant_id},
        }[how]
        confirmed("staff").post(f"/admin/portal/user/{user.pk}/change/", form)
    user.save()  # As it was.
    assert [who(browser), polls(token), who(bystander)] == [None, False, "beta"]
