from datetime import timedelta

import pytest
from django.core.cache import cache
from django.test import Client, RequestFactory

from portal.participants import lockout, tokens
from portal.participants.account_models import FailedSignIn, Scope, Step
from portal.participants.credentials import user_for
from portal.participants.models import User
from tests.portal.accounts import PASSWORD, app_code, bearer, confirmed, login, sign_in, turn_on_mfa, who

pytestmark = pytest.mark.django_db
DOORS = ["/accounts/login/?next=/accounts/", "/admin/login/?next=/accounts/"]
CODE = "/accounts/login/code/"


def script(name, secret):
    found = user_for(RequestFactory().post("/"), name, secret)
    return found and found.username


def token(name):
    return tokens.issue(login(name), "script", Scope.READ, timedelta(days=1))


@pytest.mark.parametrize("door", DOORS)
def test_five_wrong_passwords_at_any_door_lock_every_door_for_a_quarter_hour(clock, door):
    login("staff"), login("beta")
    for each in DOORS * 2:
        assert "is wrong" in sign_in("staff", "guess", each).page.text
    assert who(sign_in("staff", url=door)) == script("staff", PASSWORD) == "staff"
    assert script("staff", "guess") is None
    cache.clear()  # As in another process.
    clock.shift(timedelta(minutes=14))
    refused = sign_in("staff", url=door)
    assert "Try again in 1 minute," in refused.page.text
    assert who(refused) is script("staff", PASSWORD) is None
    assert who(sign_in("beta")) == "beta"
    clock.shift(timedelta(minutes=1))
    assert who(sign_in("staff", url=door)) == "staff"


def test_a_name_that_does_not_exist_locks_alike_and_is_not_stored():
    for _ in range(5):
        script("my secret password", "guess")
    assert "Too many" in sign_in("my secret password").page.text
    assert "secret" not in str(list(FailedSignIn.objects.values()))


def test_a_right_guess_overtaken_by_five_wrong_ones_is_refused():
    def slow_and_right():
        return not any(script("beta", "guess") for _ in range(5))

    with pytest.raises(lockout.LockedOut):
        lockout.attempt(login("beta").username, Step.PASSWORD, slow_and_right)


def test_a_lock_out_cuts_off_no_token_and_no_session():
    secret, browser = token("beta"), sign_in("beta")
    for _ in range(6):
        script("beta", "guess")
    assert script("beta", PASSWORD) is None
    assert script("beta", secret) == who(browser) == "beta"
    assert bearer(secret).get("/api/v1/feed/").status_code == 200


def test_a_token_stands_in_only_for_its_own_active_user_until_it_expires(clock):
    mine, theirs = token("beta"), token("gamma")
    assert [script("beta", each) for each in (mine, theirs, "")] == ["beta", None, None]
    assert who(sign_in("beta", mine)) is None
    User.objects.filter(username="gamma").update(is_active=False)
    assert script("gamma", theirs) is script("gamma", PASSWORD) is None
    clock.shift(timedelta(days=1))
    assert not any(script("beta", mine) for _ in range(6))
    assert script("beta", PASSWORD) == "beta"


@pytest.mark.parametrize("odd", ["", "\0", "\ud800", "é" * 5000], ids=["empty", "NUL", "surrogate", "long"])
def test_odd_credentials_are_just_wrong(odd):
    login("beta")
    assert script(odd, PASSWORD) is script("beta", odd) is None


@pytest.mark.parametrize("door", DOORS)
def test_with_mfa_a_password_alone_opens_nothing(door):
    key, _ = turn_on_mfa(confirmed("staff"))
    browser = sign_in("staff", url=door.replace("=/accounts/", "=/admin/portal/user/"))
    assert who(browser) is script("staff", PASSWORD) is None
    assert browser.get("/admin/").status_code == 302
    assert script("staff", token("staff")) == "staff"
    assert browser.post(CODE, {"code": app_code(key)}).url == "/admin/portal/user/"
    assert browser.get("/admin/").status_code == 200


def test_each_code_works_once_in_any_process():
    key, recovery = turn_on_mfa(confirmed("beta"))
    assert len(set(recovery)) == 10
    for code in (app_code(key), recovery[3]):
        for typed, expected in ((code, "beta"), (code, None), (f"{code[:3]} {code[3:]}", None)):
            browser = sign_in("beta")
            browser.post(CODE, {"code": typed})
            assert who(browser) == expected
            cache.clear()


def test_wrong_codes_lock_out_however_often_the_password_is_given(clock):
    key, _ = turn_on_mfa(confirmed("beta"))
    for _ in range(5):
        assert "code is wrong" in sign_in("beta").post(CODE, {"code": "12345"}).text
    assert "Too many" in sign_in("beta").post(CODE, {"code": app_code(key)}).text
    clock.shift(lockout.WINDOW)
    assert sign_in("beta").post(CODE, {"code": app_code(key)}).url == "/accounts/"


def test_staff_who_must_have_mfa_can_only_set_it_up(settings):
    settings.MIS_REQUIRE_STAFF_MFA = True
    browser = confirmed("staff")
    for url in ("/admin/", "/reports/crr-awards/", "/accounts/tokens/new/"):
        assert browser.get(url).url == "/accounts/mfa/on/"
    assert browser.get("/api/v1/postings/").status_code == 403
    assert script("staff", PASSWORD) is None
    assert script("staff", token("staff")) == "staff"
    assert who(confirmed("beta")) == script("beta", PASSWORD) == "beta"
    turn_on_mfa(browser)
    assert browser.get("/admin/").status_code == 200
    assert "Staff must have MFA" in browser.post("/accounts/mfa/off/").text


def test_a_participant_sent_from_the_admin_can_sign_in_as_staff():
    login("staff")
    browser = confirmed("beta")
    assert "signed in as beta" in browser.get("/admin/", follow=True).text
    assert sign_in("staff", url="/admin/login/", browser=browser).page.redirect_chain == [("/admin/", 302)]


def test_signing_in_never_leads_to_another_site():
    form = {"username": login("beta").username, "password": PASSWORD, "next": "https://example.invalid/"}
    assert Client().post("/accounts/login/", form).url == "/my-market/"


@pytest.mark.parametrize("route", ["signup", "password/reset", "email"])
def test_there_is_no_sign_up_or_reset(client, route):
    assert client.get(f"/accounts/{route}/").status_code == 404


@pytest.mark.parametrize(
    "form", [{}, {"code": ""}, {"code": "é\N{ARABIC-INDIC DIGIT ONE}"}, {"credential": "{}"}]
)
def test_an_odd_answer_to_the_code_page_asks_again(form):
    turn_on_mfa(confirmed("beta"))
    browser = sign_in("beta")
    assert 'name="code"' in browser.post(CODE, form, follow=True).text
    assert who(browser) is None
