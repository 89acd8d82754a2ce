"""ERCOT's token route, and the tokens that it gives."""

from datetime import timedelta
from urllib.parse import urlencode

import pytest
from django.test import Client
from knox.models import AuthToken

from portal.participants import lockout
from portal.participants.models import User
from tests.portal.accounts import PASSWORD, bearer, confirmed, login, sign_in, turn_on_mfa, who
from tests.portal.ercot.reading import API, LISTING, TOKEN, ok

pytestmark = pytest.mark.django_db
CLIENT_ID = "fec253ea-0d06-4272-a5e6-b478baeecd70"


def fields(secret=PASSWORD, username="beta", **changes):
    return {
        **{"username": username, "password": secret, "grant_type": "password", "response_type": "id_token"},
        **{"client_id": CLIENT_ID, "scope": f"openid {CLIENT_ID} offline_access", **changes},
    }


def ask(*secret_and_name, **changes):
    return Client(enforce_csrf_checks=True).post(TOKEN, fields(*secret_and_name, **changes))


def issued(secret=PASSWORD):
    return ok(ask(secret)).json()["id_token"]


def status(token):
    """Of a Certified product."""
    return bearer(token).get(f"{API}/mis-base-points", headers={"Ocp-Apim-Subscription-Key": "x"}).status_code


def refused(response):
    return response.status_code == 400 and set(response.json()) == {"error", "error_description"}


@pytest.fixture(autouse=True)
def beta():
    return login("beta")


def test_a_token_lasts_an_hour_and_is_stored_nowhere(clock):
    answer = ok(Client().post(f"{TOKEN}?{urlencode(fields())}")).json()
    assert set(answer) == {"id_token", "access_token", "refresh_token", "token_type", "expires_in"}
    assert (answer["token_type"], answer["expires_in"], AuthToken.objects.count()) == ("Bearer", 3600, 0)
    assert Client().get(f"{API}/mis-base-points").status_code == 404
    clock.shift(3600)
    assert status(answer["id_token"]) == status(answer["access_token"]) == 200
    clock.shift(1)
    for path in (API, f"{LISTING}?reportTypeId=12300"):
        response = bearer(answer["id_token"]).get(path)
        assert (response.status_code, response.json()["statusCode"]) == (401, 401)
        assert set(response.json()) == {"statusCode", "message"}


def test_a_token_gets_no_other_token_and_opens_no_other_route():
    answer = ok(ask()).json()
    assert refused(ask(answer["id_token"]))
    assert refused(ask(answer["refresh_token"]))
    assert refused(ask(grant_type="refresh_token", refresh_token=answer["refresh_token"]))
    assert bearer(answer["id_token"]).get("/api/v1/feed/").status_code == 401
    assert {status(each) for each in (answer["refresh_token"], answer["id_token"] + "x", "", "é:")} == {401}


def test_wrong_passwords_lock_the_account_here_and_on_the_page(clock):
    assert ask("wrong", "nobody-by-this-name").json() == ask("wrong").json()
    assert all(refused(ask("wrong")) for _ in range(lockout.FAILURES - 1))
    assert refused(ask())
    assert who(sign_in("beta")) is None
    clock.shift(lockout.WINDOW)
    assert status(issued()) == 200


def test_an_account_with_mfa_gives_an_api_token_for_its_password(beta):
    before = issued()
    turn_on_mfa(confirmed("beta"))
    assert refused(ask())
    assert status(before) == 401
    api_token = AuthToken.objects.create(beta, expiry=None)[1]
    assert status(issued(api_token)) == status(api_token) == 200
    assert refused(ask(api_token, login("gamma").username))


@pytest.mark.parametrize("ending", ["revoked", "expired"])
def test_a_token_ends_with_the_api_token_that_it_was_given_for(beta, clock, ending):
    AuthToken.objects.create(beta, expiry=None)
    stored, api_token = AuthToken.objects.create(beta, expiry=timedelta(minutes=10))
    token = issued(api_token)
    assert status(token) == 200
    if ending == "revoked":
        stored.delete()
    else:
        clock.shift(timedelta(minutes=10))
    assert status(token) == status(api_token) == 401
    assert refused(ask(api_token))


@pytest.mark.parametrize(
    "change",
    [{"is_active": False}, {"password": "another hash"}, {"participant": None, "role": "market-monitor"}],
)
def test_a_token_ends_with_the_login_its_password_or_its_participant(change):
    token = issued()
    User.objects.filter(username="beta").update(**change)
    assert status(token) == 401
