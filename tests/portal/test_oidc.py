"""Sign-in through a mock OpenID Connect provider on loopback."""

import base64
import hashlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
import pytest
from django.test import Client

from portal.participants.models import User
from tests.portal.accounts import app_code, confirmed, login, turn_on_mfa, who

pytestmark = pytest.mark.django_db


class Provider(BaseHTTPRequestHandler):
    def do_GET(self):
        base = self.server.url
        endpoints = {"authorization_endpoint": f"{base}/authorize", "token_endpoint": f"{base}/token"}
        self.answer(200, {"issuer": base, "jwks_uri": f"{base}/keys", **endpoints})

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        challenge, claims = self.server.codes.pop(form["code"], (None, None))
        proof = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest())
        if (proof.decode().rstrip("="), form["client_secret"]) != (challenge, "secret"):
            return self.answer(400, {"error": "invalid_grant"})
        return self.answer(200, {"access_token": "unused", "id_token": jwt.encode(claims, "k" * 32)})

    def answer(self, status, body):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def provider(settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Provider) as server:
        server.url, server.codes = f"http://127.0.0.1:{server.server_port}", {}
        settings.MIS_OIDC_ISSUER, settings.MIS_OIDC_CLIENT_ID = server.url, "mis"
        settings.MIS_OIDC_CLIENT_SECRET = "secret"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def return_url(provider, browser, start="/accounts/oidc/", **claims):
    """Where the provider sends a browser that has signed in there."""
    asked = dict(parse_qsl(urlsplit(browser.post(start)["Refresh"].removeprefix("0; url=")).query))
    assert asked["redirect_uri"] == "http://testserver/accounts/oidc/callback/"
    usual = {"iss": provider.url, "aud": "mis", "sub": "42", "exp": time.time() + 60}
    provider.codes["code"] = asked["code_challenge"], usual | claims
    return f"{asked['redirect_uri']}?{urlencode({'code': 'code', 'state': asked['state']})}"


def arrive(provider, **claims):
    browser = Client()
    browser.page = browser.get(return_url(provider, browser, **claims))
    return browser


def link(provider, browser):
    return browser.get(return_url(provider, browser, "/accounts/oidc/link/"), follow=True)


def test_only_a_linked_identity_signs_in_and_none_signs_up(provider):
    User.objects.filter(pk=login("beta").pk).update(email="beta@example.com")
    lookalike = arrive(provider, preferred_username="beta", email="beta@example.com", email_verified=True)
    assert "no active login" in lookalike.page.text
    assert (who(lookalike), User.objects.count()) == (None, 1)
    owner = confirmed("beta")
    assert "Unlink" in link(provider, owner).text
    assert "another login" in link(provider, confirmed("gamma")).text
    assert [who(arrive(provider)), who(arrive(provider, sub="43"))] == ["beta", None]
    owner.post("/accounts/oidc/link/", {"unlink": ""})
    assert who(arrive(provider)) is None


def test_it_is_no_way_around_mfa_or_removal(provider):
    link(provider, owner := confirmed("beta"))
    key, _ = turn_on_mfa(owner)
    browser = arrive(provider)
    assert who(browser) is None
    browser.post("/accounts/login/code/", {"code": app_code(key)})
    assert who(browser) == "beta"
    User.objects.update(is_active=False)
    assert arrive(provider).page.status_code == 403


def test_an_answer_meant_for_another_client_time_browser_or_issuer_is_refused(provider, settings):
    link(provider, confirmed("beta"))
    for claims in ({"aud": "other"}, {"iss": "other"}, {"exp": time.time() - 1}):
        assert arrive(provider, **claims).page.status_code == 403
    assert Client().get(return_url(provider, Client())).status_code == 403
    settings.MIS_OIDC_ISSUER += "/another-tenant"
    assert "no active login" in arrive(provider).page.text


def test_a_broken_provider_is_named_and_none_is_offered_unless_set(provider, client, settings, monkeypatch):
    assert "/accounts/oidc/" in client.get("/accounts/login/").text
    back = return_url(provider, client)
    monkeypatch.setattr(Provider, "do_GET", lambda self: self.answer(503, {}))
    assert "cannot be reached" in client.post("/accounts/oidc/").text
    assert "cannot be reached" in client.get(back).text
    settings.MIS_OIDC_ISSUER = ""
    assert "/accounts/oidc/" not in client.get("/accounts/login/").text
    assert client.post("/accounts/oidc/").status_code == 404
    assert client.get("/accounts/oidc/callback/").status_code == 404
