"""What changes in production, what it refuses, and the way in to an empty installation."""

import re
import runpy
from contextlib import redirect_stderr
from datetime import timedelta
from io import StringIO
from urllib.parse import urlsplit

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.core.management.base import SystemCheckError
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.test import Client

from portal.config import production
from portal.config import sign_in as sign_in_settings
from portal.example.models import ExampleMarket
from portal.participants.models import Role, User
from tests.conftest import ROOT
from tests.portal.accounts import PASSWORD, login, turn_on_mfa
from tests.samples import NOON

KEY = "8f3b2a91c7d4e605" * 4
SAFE = {"MIS_PUBLIC_URL": "https://mis.test", "MIS_SECRET_KEY": KEY}


@pytest.fixture
def environment(settings, monkeypatch, tmp_path):
    """Gives the settings that these variables would."""

    def use(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        found = runpy.run_path(production.__file__)
        monkeypatch.setattr(production, "MIS_PRODUCTION", found["MIS_PRODUCTION"])
        found["MIS_REQUIRE_STAFF_MFA"] = runpy.run_path(sign_in_settings.__file__)["MIS_REQUIRE_STAFF_MFA"]
        for name in filter(str.isupper, found):
            setattr(settings, name, found[name])
        settings.SECRET_KEY, settings.MIS_HOME = variables.get("MIS_SECRET_KEY") or KEY, tmp_path

    return use


def refusal(*command):
    with pytest.raises(SystemExit, match="2"), redirect_stderr(StringIO()) as errors:
        call_command(*command)
    return errors.getvalue()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("MIS_SECRET_KEY", ""),
        ("MIS_SECRET_KEY", "hunter2"),
        ("MIS_SECRET_KEY", "ab" * 40),
        ("MIS_SECRET_KEY", f"change-me-{KEY}"),
        ("MIS_METRICS_TOKEN", "hunter2"),
        ("MIS_PUBLIC_URL", "http://mis.test"),
        ("MIS_ALLOWED_HOSTS", "a.test,*"),
        ("MIS_ALLOWED_HOSTS", ".test"),
        ("MIS_REQUIRE_STAFF_MFA", "false"),
        ("MIS_PROXY_COUNT", "0"),
    ],
)
def test_every_process_names_an_unsafe_setting_before_it_touches_the_database(environment, name, value):
    environment(**SAFE | {name: value})
    for command in (["serve"], ["web"], ["worker", "batch"], ["scheduler"]):
        _, fault = refusal(*command).splitlines()
        assert fault.startswith(f"- {name} ")
        assert "hunter2" not in fault
    with pytest.raises(SystemCheckError, match=name):
        call_command("check", deploy=True, tags=["security"])


def test_listening_beyond_the_loopback_takes_production():
    for command in ("serve", "web"):
        faults = refusal(command, "--host", "0.0.0.0").splitlines()[1:]
        assert [each.split()[1] for each in faults] == ["MIS_PUBLIC_URL", "MIS_SECRET_KEY"]


@pytest.mark.parametrize("url", ["mis.test", "https://", "https://mis.test/portal", "https://a:b@mis.test"])
def test_a_public_address_is_a_scheme_and_a_host(environment, url):
    with pytest.raises(ImproperlyConfigured, match="MIS_PUBLIC_URL"):
        environment(MIS_PUBLIC_URL=url)


def test_the_demo_and_production_never_meet(db, environment, tmp_path):
    environment(**SAFE)
    assert "does not run in production" in refusal("demo")
    (tmp_path / "demo-logins.json").touch()
    assert "demo's logins" in refusal("serve")
    (tmp_path / "demo-logins.json").unlink()
    ExampleMarket.objects.create(seed=1, started_at=NOON)
    assert "example market" in refusal("web")


def test_a_process_runs_only_on_a_database_of_its_own_release(db):
    applied = MigrationRecorder(connection)
    applied.record_applied("portal", "9999_later")
    assert "later release" in refusal("worker", "batch")
    assert "later release" in refusal("migrate")
    applied.record_unapplied("portal", "9999_later")
    applied.record_unapplied("portal", "0009_ercot_documents")
    assert "nodal-mis migrate" in refusal("scheduler")


def test_production_speaks_only_https_but_answers_probes(db, environment):
    environment(**SAFE)
    output = StringIO()
    call_command("check", deploy=True, tags=["security"], stdout=output)
    assert "no issues (0 silenced)" in output.getvalue()
    direct = Client(headers={"Host": "10.0.0.7:8000"})
    assert direct.get("/reports/").url == "https://mis.test/reports/"
    assert direct.get("/health/live/").json() == {"web": "ok"}
    assert direct.get("/reports/", secure=True).status_code == 400
    page = Client(headers={"Host": "mis.test", "X-Forwarded-Proto": "https"}).get("/accounts/login/")
    assert page["Strict-Transport-Security"].startswith("max-age=31536000")
    assert page.cookies["csrftoken"]["secure"]


def link():
    output = StringIO()
    call_command("setup", stdout=output)
    return urlsplit(output.getvalue().split()[-1]).path


def test_the_link_creates_one_staff_login_who_must_then_set_up_mfa(db, client, settings):
    settings.MIS_REQUIRE_STAFF_MFA = True
    form, url = {"username": "first", "password1": PASSWORD, "password2": PASSWORD}, link()
    assert client.post(url, form | {"password1": "short", "password2": "short"}).status_code == 400
    assert client.post(f"{url[:-2]}/", form).status_code == 404
    assert not User.objects.exists()
    browser = Client()
    assert browser.post(url, form).url == browser.get("/admin/").url == "/accounts/mfa/on/"
    turn_on_mfa(browser)
    assert browser.get("/admin/").status_code == 200
    assert "staff login already" in refusal("setup")
    for role in (Role.STAFF, Role.NONE):
        User.objects.update(role=role, is_staff=False, is_superuser=False)
        assert client.post(url, form | {"username": "second"}).status_code == 404


def test_the_link_ends_after_an_hour_or_once_there_is_staff_and_fits_no_other_key(
    db, client, clock, settings
):
    url = link()
    clock.shift(timedelta(minutes=59))
    assert client.get(url).status_code == 200
    clock.shift(timedelta(minutes=2))
    assert client.get(url).status_code == 404
    url = link()
    settings.SECRET_KEY = KEY
    assert client.get(url).status_code == 404
    url = link()
    login("staff")
    assert client.get(url).status_code == 404


def test_the_manual_lists_every_setting():
    source = "".join(each.read_text() for each in (ROOT / "portal/config").glob("*.py"))
    read = set(re.findall(r'(?:env\.\w+|environ\.get)\("(\w+)"', source))
    table = (ROOT / "docs/running.md").read_text().split("## Settings")[1].split("\n## ")[0]
    assert read == {
        name for row in table.split("\n| ") for name in re.findall(r"`(\w+)`", row.split(" | ")[0])
    }
