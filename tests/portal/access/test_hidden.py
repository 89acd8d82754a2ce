"""What a user may not see is as good as absent."""

import uuid
from datetime import timedelta

import pytest
from django.contrib import admin
from django.urls import reverse

from portal.intake.models import Input
from portal.postings.models import Posting
from portal.reports import CATALOG
from tests.portal.access.reading import comparable
from tests.portal.access.routes import RECORD_ROUTES, plain_routes, report_urls
from tests.portal.access.who import OVERSEES_RUNS, SEES, clients, get, owners_in, walkers
from tests.portal.auctions import NAME
from tests.portal.market import CAST, submit, submit_tables, user
from tests.samples import NOON, auction_files, source, steady_fleet


def may_see(who, record):
    reports, owners = SEES[who]
    owner = record.owner and record.owner.code
    if isinstance(record, Posting):
        return record.report in reports and (owner is None or owner in owners)
    return record.topic in OVERSEES_RUNS.get(who, ()) or (who in CAST and owner and owner == CAST[who][1])


def submit_state(name, resource):
    state = source("state.csv", "time,resource,mw", f"{NOON.isoformat()},{resource},50")
    submit("resource-state", [state], user=user(name))


@pytest.mark.parametrize("who", SEES)
def test_a_hidden_record_answers_as_an_absent_one_and_is_in_no_list(market, who):
    submit_state("beta", "BETA_UNIT")
    browser, script = clients(who)
    for model, names in RECORD_ROUTES.items():
        for name in names:
            absent = get(browser, script, reverse(name, args=[uuid.uuid4()]))
            for record in model.objects.all():
                answer = get(browser, script, reverse(name, args=[record.uid]))
                assert answer.status_code == (200 if may_see(who, record) else 404), (name, record)
                if answer.status_code == 404:
                    assert comparable(answer) == comparable(absent)
                elif name == "api-posting-download" and record.owner:
                    assert owners_in(answer.content) == {record.owner.code}
    for name, model in (("api-postings", Posting), ("api-feed", Posting), ("api-inputs", Input)):
        listed = {each["id"] for each in script.get(reverse(name)).json()["results"]}
        assert listed == {str(record.uid) for record in model.objects.all() if may_see(who, record)}


@pytest.mark.one_database
@pytest.mark.parametrize("who", walkers(["anonymous", "alpha-submitter", "gamma", "other"]))
def test_nothing_that_others_see_changes_when_betas_data_does(full_market, clock, who):
    """No row, count, cursor, date or status can leak, if none of them moves."""
    browser, script = clients(who)
    urls = [reverse(name) for name in plain_routes()] + [
        url for slug in CATALOG for url in report_urls(slug, ["csv"])
    ]
    urls += [
        f"{reverse(name)}?settlement_point=RN_2" for name in ("explanation", "api-explanation", "projections")
    ]
    urls += [
        f"{reverse(name)}?entity={entity}&{when}"
        for name, when in (
            ("gredp-entity", "month=2026-01"),
            ("gredp-interval", f"interval_start={NOON.isoformat()}"),
        )
        for entity in ("ALPHA_UNIT", "BETA_UNIT")
    ]
    urls += [
        reverse(name, args=[auction])
        for name in ("crr-auction", "crr-invoice", "api-crr-auction", "api-crr-zip")
        for auction in (NAME, "2026.JAN.Monthly.Auction")
    ]
    urls += [f"{reverse(name)}?account_holder=BETA" for name in ("crr-positions", "crr-portfolio")]
    urls += [reverse("resource", query={"name": name}) for name in ("ALPHA_UNIT", "BETA_UNIT", "BETA_NEW")]
    urls += [reverse(name, query={"q": "beta"}) for name in ("search", "search-suggestions")]
    urls += [reverse("report-values", args=["gredp-monthly"], query={"column": "month"})]
    # A posting never changes, so what could move is only what is shown around it: its Run and Inputs.
    one_of_each = {(each.run.kind, each.owner_id): each for each in Posting.objects.select_related("run")}
    urls += [
        reverse(name, args=[each.uid]) for each in one_of_each.values() for name in RECORD_ROUTES[Posting]
    ]
    before, count = {url: comparable(get(browser, script, url)) for url in urls}, Posting.objects.count()

    clock.shift(timedelta(seconds=30))
    submit("crr-results", auction_files(2026, beta_crr="7709999"), reason="BETA's id was wrong")
    submit("gredp", steady_fleet({("BETA_UNIT", "BETA"): 99}))
    submit("gredp", steady_fleet({("BETA_NEW", "BETA"): 99}, NOON + timedelta(days=40)))
    submit_state("beta", "BETA_UNIT")
    submit_tables(options={"user": user("beta")}, offers=["resource,mw,price", "BETA_UNIT,100,777"])
    submit_tables(NOON - timedelta(minutes=30), non_spin=["resource,action,minutes", "BETA_UNIT,deploy,45"])

    assert {each.owner.code for each in Posting.objects.order_by("id")[count:]} == {"BETA"}
    assert [url for url in urls if comparable(get(browser, script, url)) != before[url]] == []


@pytest.mark.parametrize("who", SEES)
def test_only_staff_reach_the_admin(market, who):
    browser, _ = clients(who)
    urls = [
        reverse("admin:index"),
        reverse("admin:portal_input_add"),
        reverse("admin:portal_input_correct_price"),
        reverse("admin:portal_input_notice"),
        reverse("admin:portal_run_backfill"),
    ]
    urls.append(reverse("admin:portal_input_file", args=[Input.objects.first().pk, 0]))
    for model in admin.site._registry:
        name = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        urls.append(reverse(f"{name}_changelist"))
        urls += [reverse(f"{name}_change", args=[each.pk]) for each in model.objects.all()[:1]]
    assert {browser.get(url).status_code for url in urls} == {200 if who == "staff" else 302}
