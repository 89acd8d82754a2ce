"""ALPHA_UNIT goes from ALPHA to GAMMA at midnight, within a month. Each QSE sees its own day of it."""

from datetime import timedelta

import pytest
from django.urls import reverse

from portal.ercot_api.products import PRODUCTS
from portal.models import Posting, Representation
from portal.participants import register
from settlements.clock import DAY
from settlements.formats.sources import Source
from tests.portal.access.reading import comparable, files_in
from tests.portal.access.routes import report_urls
from tests.portal.access.who import GREDP, SETTLEMENT, clients, get
from tests.portal.copies import build_or_copy
from tests.portal.market import rows, submit
from tests.portal.settlement import OVER, SETTLED, at, books, line_url, measured

UNIT = "ALPHA_UNIT"
DAYS = {"ALPHA": SETTLED, "GAMMA": SETTLED + DAY}
READERS = {"ALPHA": "alpha-viewer", "GAMMA": "gamma"}


def deliver(qse, over, **options):
    files = measured(DAYS[qse], over)
    named = [Source(each.name, each.data.replace(b",ALPHA,", f",{qse},".encode())) for each in files]
    submit("gredp", named, **options)


def _hand_over():
    register.represent_from(SETTLED, {UNIT: "ALPHA"}, simulated=False)
    Representation.objects.update(last_day=SETTLED)
    register.represent_from(SETTLED + DAY, {UNIT: "GAMMA"}, simulated=False)
    for (qse, day), over in zip(DAYS.items(), (271, 283), strict=True):
        deliver(qse, over)
        submit("settlement", books(day, {"BETA": 100}).values())


@pytest.fixture
def handed_over(db, request):
    build_or_copy(request, _hand_over)


def interval_url(minutes, day):
    return reverse("gredp-interval", query={"entity": UNIT, "interval_start": at(minutes, day)})


def urls_about_the_unit(qse):
    statement = Posting.objects.get(report="statements", owner__code=qse)
    slugs = ("gredp-monthly", "gredp-intervals", "statement-lines")
    urls = [url for slug in slugs for url in report_urls(slug, ["csv"])]
    urls += [reverse("ercot-rows", args=[f"MIS-{slug}", "rows"]) for slug in slugs]
    urls += [reverse("ercot-archive", args=[each.emil_id]) for each in PRODUCTS if each.slugs[0] in slugs]
    urls += [reverse(name) for name in ("gredp", "statements", "my-market")]
    urls += [reverse("gredp-entity", query={"entity": UNIT, "month": "2025-11"})]
    urls += [reverse("resource", query={"name": UNIT}), reverse("search", query={"q": UNIT})]
    urls += [interval_url(minutes, DAYS[qse]) for minutes in (0, OVER, 1435)]
    urls += [reverse(f"statement{page}", args=[statement.uid]) for page in ("", "-print", "-evidence")]
    return [*urls, line_url(statement, OVER + 1440 * (qse == "GAMMA"))]


@pytest.mark.parametrize(
    ("qse", "other", "own_mw", "others_mw"), [("ALPHA", "GAMMA", 271, 283), ("GAMMA", "ALPHA", 283, 271)]
)
def test_each_sees_its_own_day_and_no_sign_of_the_others(handed_over, clock, qse, other, own_mw, others_mw):
    browser, script = clients(READERS[qse])
    intervals = rows(script, "gredp-intervals", entity=UNIT)
    assert {row["interval_start"][:10] for row in intervals} == {str(DAYS[qse])}
    assert {row["atg"] for row in intervals} == {200, own_mw}
    [month] = rows(script, "gredp-monthly", entity=UNIT)
    assert (month["qse"], month["scored"], month["passed"]) == (qse, 288, 285)
    for slug in GREDP | SETTLEMENT:
        assert {row.get("qse", qse) for row in rows(script, slug)} <= {qse}, slug
    assert browser.get(interval_url(OVER, DAYS[other])).status_code == 404
    assert browser.get(f"{interval_url(OVER, DAYS[other])}&qse={other}").status_code == 404

    urls = urls_about_the_unit(qse)
    before = {url: get(browser, script, url) for url in urls}
    assert [url for url in urls if before[url].status_code != 200] == []
    telemetry = dict(files_in(before[urls[-2]].content))["telemetry.parquet"]
    assert (f":{own_mw}.0" in telemetry, f":{others_mw}.0" in telemetry) == (True, False)

    clock.shift(timedelta(seconds=30))
    count = Posting.objects.count()
    deliver(other, 200, reason="The telemetry was wrong")
    corrected = {
        (each.report, each.owner.code) for each in Posting.objects.order_by("id")[count:] if each.owner
    }
    assert {("gredp-monthly", other), ("statement-lines", other)} <= corrected
    assert [url for url in urls if comparable(get(browser, script, url)) != comparable(before[url])] == []
