"""What the tests of signing in share."""

import base64
import re
import time

from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from django.test import Client

from portal.participants.models import Participant
from tests.portal.market import CAST, signed_in, user

PASSWORD = "correct horse battery"


def login(name):
    """One of the cast, with a password, and with no market needed."""
    if code := CAST[name][1]:
        Participant.objects.get_or_create(code=code, is_qse=True)
    person = user(name)
    if not person.password:
        person.set_password(PASSWORD)
        person.save()
    return person


def sign_in(name, password=PASSWORD, url="/accounts/login/?next=/accounts/", browser=None):
    browser = browser or Client()
    browser.page = browser.post(url, {"username": name, "password": password}, follow=True)
    return browser


def confirmed(name):
    """A browser that is signed in, and has just given its password again."""
    login(name)
    browser = signed_in(name)
    browser.post("/accounts/confirm/", {"password": PASSWORD})
    return browser


def who(browser):
    page = browser.get("/accounts/")
    return page.context["user"].username if page.status_code == 200 else None


def app_code(key):
    """What an authenticator app shows now, by another implementation of RFC 6238."""
    return TOTP(base64.b32decode(key), 6, SHA1(), 30).generate(time.time()).decode()


def turn_on_mfa(browser):
    """The app's key, and the recovery codes."""
    key = re.search(r'id="key">(\w+)', browser.get("/accounts/mfa/on/").text)[1]
    page = browser.post("/accounts/mfa/on/", {"code": app_code(key)}, follow=True)
    return key, re.findall(r"<code>(\d{8})</code>", page.text)


def bearer(token):
    return Client(headers={"Authorization": f"Bearer {token}"})
