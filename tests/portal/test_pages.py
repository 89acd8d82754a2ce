import re
from html import unescape

from django.template.loader import render_to_string
from django.test import Client

from portal.jobs.real_time.schedule import request_due_sced
from settlements.clock import HOUR, SCED_INTERVAL
from tests.portal import history
from tests.portal.market import signed_in, submit, user, work
from tests.samples import NOON, auction_files, awards_file


def cells(page, kind):
    return re.findall(rf'<td class="{kind}">(?:<a [^>]*>)?([^<]*)', page.text)


def test_an_empty_portal_says_what_comes_next(db, client):
    assert "No prices have been posted" in client.get("/").text
    assert "Nothing has been posted yet" in client.get("/reports/lmps/").text


def test_a_page_filters_and_sorts_and_its_downloads_have_the_same_rows(real_time, client):
    page = client.get("/reports/lmps/?settlement_point_type=RN,LZ&sort=-lmp")
    assert cells(page, "number") == ["50.00", "30.00", "10.00"]
    link = re.search(r'href="([^"]*rows\.csv[^"]*)"', page.text)[1].replace("&amp;", "&")
    assert client.get(link).text.count("\n") == 1 + 3


def test_a_page_opens_on_the_latest_until_asked_for_more(market, client, clock):
    submit("crr-results", auction_files(2027))
    assert set(cells(client.get("/reports/crr-auction-results/"), "date")) == {"2027-01-01", "2027-01-31"}
    assert "2026-01-01" in cells(client.get("/reports/crr-auction-results/?auction="), "date")
    clock.shift(SCED_INTERVAL)
    request_due_sced()
    work()
    pages = [client.get(f"/reports/projected-lmps/{ask}") for ask in ("", "?from=")]
    assert [page.context["page"].paginator.count for page in pages] == [48, 96]


def test_a_bad_filter_keeps_the_form_and_says_why(real_time, client):
    page = client.get("/reports/lmps/?from=soon")
    assert page.status_code == 400
    assert 'value="soon"' in page.text
    assert "is not a date or time" in page.text


def test_names_from_files_stay_text(db, client):
    submit(
        "crr-results", [awards_file("1,,A,OBL,BUY,,<script>x</script>,Y,2026-01-01,2026-01-31,PeakWD,No,1,1")]
    )
    page = client.get("/reports/crr-auction-results/")
    assert "<script>x" not in page.text
    assert "&lt;script&gt;" in page.context["chart"].figure["data"][0]["y"][0]
    assert "script-src 'self'" in page["Content-Security-Policy"]


def test_signing_in_and_out(market, client):
    beta = user("beta")
    beta.set_password("a long password")
    beta.save()
    form = {"username": "beta", "password": "a long password", "next": "/reports/crr-awards/"}
    assert "7700002" in client.post("/accounts/login/", form, follow=True).text
    client.post("/accounts/logout/")
    assert client.get("/reports/crr-awards/").status_code == 404


def test_a_posting_shows_its_rules_and_only_inputs_open_to_the_reader(market):
    [posting] = signed_in("beta").get("/api/v1/postings/?report=gredp-monthly").json()["results"]
    own, monitors = (
        signed_in(who).get(f"/postings/{posting['id']}/").text for who in ("beta", "reliability-monitor")
    )
    assert (posting["sha256"] in own, "NPRR425 (date unconfirmed)" in own) == (True, True)
    assert ("resources.csv" in own, "resources.csv" in monitors) == (False, True)


def link(page, text):
    return unescape(re.search(rf'<a href="([^"#]*)[^>]*>{re.escape(text)}</a>', page.text)[1])


def test_a_heading_sorts_the_whole_result_and_the_order_lasts_through_its_pages(db, client):
    prices = [float(n * 37 % 120) for n in range(120)]
    rows = {"settlement_point": [f"RN_{n}" for n in range(120)], "settlement_point_type": "RN", "lmp": prices}
    history.post("lmps", NOON, rows)
    url = "/reports/lmps/"
    first = client.get(url + link(client.get(url), "LMP ($/MWh)"))
    last = client.get(url + link(first, "Last"))
    assert cells(first, "number") == [f"{n}.00" for n in range(119, 69, -1)]
    assert cells(last, "number") == [f"{n}.00" for n in range(19, -1, -1)]
    assert '<th aria-sort="descending" class="number">' in last.text
    assert cells(client.get(url + link(last, "LMP ($/MWh)")), "number")[0] == "0.00"
    assert "sort: there is no column" in client.get(url + "?sort=colour").text


def test_the_list_of_statements_sorts(settled):
    staff = signed_in("staff")
    rising, falling = (
        [each.posting.owner.code for each in staff.get("/statements/", {"sort": order}).context["statements"]]
        for order in ("qse", "-qse")
    )
    assert rising == sorted(rising) == falling[::-1] != falling
    assert "there is no column" in staff.get("/statements/?sort=net").text


def test_the_heat_map_keeps_the_repeated_hour_apart(db):
    history.register_units()
    first, entity = history.TIMES[3] - HOUR, {"entity": "ALPHA_UNIT", "qse": "ALPHA"}
    history.post(
        "gredp-intervals",
        first,
        entity | {"interval_start": [first, history.TIMES[3]], "passed": [True, False]},
    )
    history.post("gredp-monthly", first, entity, subject="2025-11")
    page = signed_in("alpha-viewer").get("/gredp/entity/?entity=ALPHA_UNIT&month=2025-11")
    [(_, cells)] = page.context["days"]
    shades = {hour: cell["shade"] for hour, cell in zip(page.context["hours"], cells, strict=True) if cell}
    assert shades == {"1": "passed", "1 again": "failed-1"}


def test_presets_keep_the_other_filters_and_follow_a_history_that_has_ended(db, client, clock):
    history.post_every_time()
    page = client.get("/reports/lmps/?settlement_point=HB_1&page=2")
    day = client.get(link(page, "Nov 02"))
    assert link(page, "Nov 02") == "/reports/lmps/?settlement_point=HB_1&from=2025-11-02&to=2025-11-02"
    assert cells(day, "time") == [f"2025-11-02 {each}" for each in ("23:55 CST", "01:00 CST", "00:00 CDT")]
    assert (link(day, "Latest"), "Today" in day.text) == ("/reports/lmps/?settlement_point=HB_1", False)
    clock.move_to(history.TIMES[-1].timestamp() + 10)
    page = client.get("/reports/lmps/")
    assert [link(page, each).split("?")[1] for each in ("Yesterday", "Last 7 days", "Last month")] == [
        "from=2025-11-02&to=2025-11-02",
        "from=2025-10-28&to=2025-11-03",
        "from=2025-10-01&to=2025-10-31",
    ]


def test_a_refusal_says_what_to_do_next(db, client):
    answers = [
        client.get("/reports/base-points/"),
        client.get("/", headers={"host": "bad host"}),
        Client(enforce_csrf_checks=True).post("/accounts/login/"),
        signed_in("staff").get("/admin/portal/run/add/"),
    ]
    assert [each.status_code for each in answers] == [404, 400, 403, 403]
    assert link(client.get("/reports/base-points/?from=2026-01-01"), "Sign in").endswith(
        "%3Ffrom%3D2026-01-01"
    )
    advices = ("Sign in to continue", "try again", "reload the page", "See your role")
    for answer, advice in zip(answers, advices, strict=True):
        assert advice in answer.text
    # Django gives the page of a server error no request, and it must not need the database.
    assert "Reload the page" in render_to_string("500.html")
