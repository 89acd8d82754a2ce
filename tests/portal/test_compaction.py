import hashlib
import random
from dataclasses import replace
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps
from django.contrib.auth.models import AnonymousUser
from django.core.files.storage import default_storage

from portal import migrations
from portal.jobs import compaction as job
from portal.jobs.execute import execute
from portal.jobs.requests import rerun
from portal.postings import compaction, packs, slices, snapshot
from portal.postings.models import Compaction, LongestPeriod, Posting
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows, page_of_rows
from portal.reports import CATALOG
from portal.reports.columns import number
from portal.runs.models import Run, Status
from settlements.clock import DAY, HOUR, day_start
from tests.portal.history import (
    FIRST_DAY,
    POINTS,
    TIMES,
    compact_all,
    hours_from,
    post,
    post_base_points,
    post_every_time,
    post_prices,
    register_units,
)
from tests.portal.market import rows, user, with_token, work

LMPS, BASE_POINTS = CATALOG["lmps"], CATALOG["base-points"]
HUB = RowQuery(LMPS, AnonymousUser(), simulated=False, keys={"settlement_point": ["hb_1"]})
HUB_PRICES = [0.01, 1.01, 2.01, 3.01, 4.01, 5.01]


@pytest.fixture(autouse=True)
def small_packs(db, monkeypatch):
    monkeypatch.setattr(packs, "_LEAST_ROWS_A_BLOCK", 3)
    monkeypatch.setattr(compaction, "MOST_ROWS_A_PACK", 8)
    monkeypatch.setattr(slices, "_POSTINGS_A_QUERY", 3)
    for module in (compaction, job):
        monkeypatch.setattr(module, "packed_reports", lambda: [LMPS, BASE_POINTS])


@pytest.fixture
def opened(monkeypatch):
    """The posted files that are read."""
    names, scan = [], slices.scan_tables
    monkeypatch.setattr(slices, "scan_tables", lambda files: names.extend(files) or scan(files))
    return names


def prices(query=HUB):
    return [float(each) for each in all_rows(query)["lmp"]]


def stored_packs(day):
    return list(Path(default_storage.path(f"packs/lmps/real/{day}")).iterdir())


def test_closed_days_are_read_from_packs_and_their_postings_are_unchanged(client, opened):
    postings = post_every_time()
    compact_all()
    opened.clear()
    assert (prices(), opened) == (HUB_PRICES, [])
    assert Compaction.objects.count() == 4  # The second day is too large for one.
    for each in postings:
        data = client.get(f"/api/v1/postings/{each.uid}/download/").content
        assert hashlib.sha256(data).hexdigest() == each.sha256


def test_a_day_is_packed_once_when_it_has_closed(clock):
    post_prices(TIMES[0], 1)
    for wait, runs in ((2 * HOUR - timedelta(seconds=1), 0), (2 * HOUR, 1), (9 * DAY, 1)):
        clock.move_to((day_start(FIRST_DAY + DAY) + wait).timestamp())
        compact_all()
        assert Run.objects.filter(kind="compact").count() == Compaction.objects.count() == runs


def test_a_correction_after_compaction_shows_at_once_and_as_of_gives_the_past(opened):
    before = replace(HUB, as_of=post_every_time()[-1].posted_at)
    compact_all()
    post_prices(TIMES[1], 70)
    corrected = [0.01, 70.01, *HUB_PRICES[2:]]
    assert (prices(), prices(before)) == (corrected, HUB_PRICES)
    compact_all()
    assert prices(before) == HUB_PRICES
    opened.clear()
    assert (prices(), opened, len(stored_packs(FIRST_DAY))) == (corrected, [], 1)


def test_a_correction_that_moves_to_another_day_leaves_the_first():
    before = replace(HUB, as_of=post_every_time()[-1].posted_at)
    compact_all()
    post_prices(TIMES[1], 70, period=hours_from(TIMES[-1] + DAY, 1))
    for _ in range(2):
        assert (prices(), prices(before)) == ([0.01, *HUB_PRICES[2:], 70.01], HUB_PRICES)
        compact_all()
    assert Compaction.objects.filter(start=TIMES[0]).exists()


def test_a_posting_that_reaches_into_the_range_from_an_earlier_day_is_found():
    post_prices(TIMES[2], 1)
    row = {"run_time": [TIMES[-1]], "settlement_point": ["HB_1"], "lmp": [9.0]}
    post("lmps", TIMES[0], row, period=hours_from(TIMES[0], 72))
    for _ in range(2):
        assert prices(replace(HUB, start=TIMES[-1])) == [9]
        compact_all()


def test_the_upgrade_finds_the_longest_period_already_posted():
    post_prices(TIMES[0], 1, period=hours_from(TIMES[0], 72))
    post_prices(TIMES[2], 1)
    LongestPeriod.objects.all().delete()
    [path] = Path(migrations.__file__).parent.glob("*_compaction.py")
    import_module(f"portal.migrations.{path.stem}").note_longest_periods(apps, None)
    assert list(LongestPeriod.objects.values_list()) == [("lmps", 72 * HOUR)]


def test_a_correction_during_compaction_is_not_packed_over(monkeypatch):
    post_prices(TIMES[0], 1)
    write = packs.write_pack
    with monkeypatch.context() as patch:
        patch.setattr(packs, "write_pack", lambda *given: (write(*given), post_prices(TIMES[0], 2)))
        compact_all()
    assert (prices(), Compaction.objects.count(), stored_packs(FIRST_DAY)) == ([2.01], 0, [])
    compact_all()
    assert (prices(), Compaction.objects.count()) == ([2.01], 1)


def test_a_crash_loses_nothing_and_running_again_clears_up(monkeypatch):
    post_prices(TIMES[0], 1)
    job.request_due_compactions()
    with monkeypatch.context() as patch:
        patch.setattr(Compaction.objects, "bulk_create", lambda packs: 1 / 0)
        execute(Run.objects.get(kind="compact").pk)
    job.request_due_compactions()
    crashed = Run.objects.get(kind="compact")
    assert (crashed.status, prices(), Compaction.objects.count()) == (Status.CRASHED, [1.01], 0)
    rerun(crashed, "Mended")
    crashed.delete()
    work()
    assert [path.name for path in stored_packs(FIRST_DAY)] == [Path(Compaction.objects.get().file).name]


def test_a_reader_keeps_its_snapshot_when_its_packs_are_replaced_under_it(monkeypatch):
    monkeypatch.setattr(snapshot, "BATCH_ROWS", 1)
    post_every_time()
    compact_all()
    batches = snapshot.Snapshot.of(HUB).batches()
    first = next(batches)
    post_prices(TIMES[-1], 70)
    compact_all()
    assert [float(price) for rows in (first, *batches) for price in rows["lmp"]] == HUB_PRICES


def test_a_pack_of_older_columns_is_passed_over_and_made_again(monkeypatch):
    post_prices(TIMES[0], 1)
    compact_all()
    wider = replace(LMPS, columns=(*LMPS.columns, number("new", "New", "Added since.", "", 1)))
    monkeypatch.setattr(job, "packed_reports", lambda: [wider])
    for _ in range(2):
        assert all_rows(replace(HUB, report=wider))["new"].to_list() == [None]
        compact_all()
    assert Compaction.objects.get().layout == packs.layout(wider)


def test_simulated_and_real_rows_are_packed_apart(opened):
    post_prices(TIMES[0], 1)
    post_prices(TIMES[0], 2, simulated=True)
    compact_all()
    opened.clear()
    assert (prices(), prices(replace(HUB, simulated=True)), opened) == ([1.01], [2.01], [])


def test_a_pack_gives_certified_rows_only_to_those_who_may_see_their_postings(monkeypatch, opened):
    monkeypatch.setattr(packs, "_LEAST_ROWS_A_BLOCK", 1000)  # Both owners share a block.
    register_units()
    post_base_points(TIMES[0], 10)
    post_base_points(TIMES[1], 20)
    post_base_points(TIMES[1], 30, units=["BETA_UNIT"])
    compact_all()
    opened.clear()

    def seen(who, **filters):
        return [
            (row["resource"], row["base_point"]) for row in rows(with_token(who), "base-points", **filters)
        ]

    assert seen("alpha-viewer") == [("ALPHA_UNIT", 10)]
    assert seen("alpha-viewer", resource="BETA_UNIT") == []
    assert seen("beta") == [("BETA_UNIT", 10), ("BETA_UNIT", 30)]
    assert seen("market-monitor") == [("ALPHA_UNIT", 10), ("BETA_UNIT", 10), ("BETA_UNIT", 30)]
    # Even past the catalog, which would not show them the report.
    for outsider in (AnonymousUser(), user("nobody"), user("reliability-monitor")):
        assert all_rows(RowQuery(BASE_POINTS, outsider, simulated=False)).is_empty()
    assert not opened


def test_an_owners_query_decodes_only_its_own_rows_of_a_posted_file(monkeypatch):
    register_units()
    post_base_points(TIMES[0], 10)
    decoded, declare = [], slices._as_declared
    monkeypatch.setattr(slices, "_as_declared", lambda r, part: decoded.append(part) or declare(r, part))
    assert [row["resource"] for row in rows(with_token("beta"), "base-points")] == ["BETA_UNIT"]
    assert [part["resource"].to_list() for part in decoded] == [["BETA_UNIT"]]


@pytest.mark.parametrize("most_packed_rows", [1, 4, 100])
def test_the_rows_that_a_query_will_read_are_counted_exactly_and_unread(
    monkeypatch, opened, most_packed_rows
):
    monkeypatch.setattr(snapshot, "_MOST_PACKED_ROWS", most_packed_rows)
    register_units()
    post_every_time()
    for time in TIMES:
        post_base_points(time, 10)
    compact_all()
    post_prices(TIMES[0], 70)
    stored_packs(FIRST_DAY + 2 * DAY)[0].unlink()
    queries = [HUB, replace(HUB, keys={}), replace(HUB, user=user("staff"), keys={"run_time": [TIMES[2]]})]
    queries += [RowQuery(BASE_POINTS, user(who), False) for who in ("beta", "market-monitor", "nobody")]
    for query in queries + [replace(each, start=TIMES[3]) for each in queries]:
        taken, passed_over = snapshot.Snapshot.of(query), []
        matched = sum(map(len, taken.batches(lambda rows, _, heard=passed_over: heard.append(rows))))
        read = matched + sum(passed_over)
        opened.clear()
        assert (taken.reads_more_than(read - 1), taken.reads_more_than(read), opened) == (True, False, [])


def test_a_secure_pack_is_closed_to_the_public(monkeypatch):
    report = CATALOG["contingencies-not-enforced"]
    monkeypatch.setattr(job, "packed_reports", lambda: [report])
    post(report.slug, TIMES[0], {"contingency": ["OUT_1"]})
    compact_all()
    assert Compaction.objects.get().area == "secure"
    readers = (AnonymousUser(), user("staff"))
    assert [all_rows(RowQuery(report, each, simulated=False)).height for each in readers] == [0, 1]


@pytest.mark.parametrize("seed", range(2))
def test_any_query_in_pages_of_any_size_gives_what_a_plain_list_would(seed, monkeypatch):
    monkeypatch.setattr(snapshot, "_MOST_PACKED_ROWS", 6)
    chance, log = random.Random(seed), []
    for price, time in enumerate(chance.sample(TIMES, 6) + chance.choices(TIMES, k=3)):
        log.append((post_prices(time, price).posted_at, time, price))
        if price in (5, 7):
            compact_all()
    assert Compaction.objects.exists() and Posting.objects.filter(replaces__isnull=False).count() == 3
    for _ in range(15):
        start, end = (chance.choice([None, None, *times]) for times in (TIMES[:4], TIMES[3:]))
        as_of, names = chance.choice(log[4:])[0], chance.sample(list(POINTS), chance.randrange(4))
        keys = {"settlement_point": [name.lower() for name in names]} if names else {}
        kind = chance.choice(["", "", "RN"])
        keys |= {"settlement_point_type": [kind.lower()]} if kind else {}
        standing = {time: price for posted_at, time, price in log if posted_at <= as_of}
        expected = [
            (time, name, price * 100 + n)
            for time, price in sorted(standing.items())
            for n, name in enumerate(POINTS)
            if (not start or start <= time) and (not end or time < end)
            if name in (names or POINTS) and kind in ("", POINTS[name])
        ]
        query, size = RowQuery(LMPS, AnonymousUser(), False, start, end, as_of, keys), chance.randint(3, 12)
        found, position = [], None
        while not found or position:
            page, position = page_of_rows(query, size, position)
            found.append(page.select("run_time", "settlement_point", "lmp").rows())
        assert [(time, name, lmp * 100) for page in found for time, name, lmp in page] == expected
