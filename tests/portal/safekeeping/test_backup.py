"""Backup, restore and verify. tests/system/test_safekeeping.py has real processes, and both databases."""

import fcntl
import hashlib
import json
import stat
from datetime import timedelta

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection
from django.utils import timezone

from portal.jobs.execute import sweep
from portal.jobs.real_time.schedule import request_sced
from portal.models import Compaction, Document, FeedHead, Input, Participant, Posting, Run
from portal.runs.leases import claim
from portal.safekeeping import archive, backup, restore
from portal.storage.files import fetch, store, walk
from settlements.clock import DAY, SCED_INTERVAL
from tests.portal import accounts, history
from tests.portal.copies import build_or_copy
from tests.portal.ercot import reading
from tests.portal.market import rows, run_until, with_token, work
from tests.portal.safekeeping.helpers import (
    assert_all_download,
    command,
    every_row,
    feed,
    flip_a_bit,
    lose_everything,
    overwrite,
    use_storage,
)
from tests.s3 import s3_server
from tests.samples import NOON

LMPS, AUCTION_RESULTS = 12300, 11201


def post_and_pack():
    history.post_every_time()
    history.compact_all()


@pytest.fixture
def prices(db, request, settings, tmp_path):
    """Three days of them, packed, in a folder of their own."""
    build_or_copy(request, post_and_pack)
    contents = {
        each.file: fetch(each.file) for model in (Posting, Compaction) for each in model.objects.all()
    }
    use_storage(settings, tmp_path / "files")
    for name, data in contents.items():
        default_storage.save(name, ContentFile(data))
    return tmp_path / "files"


def stored():
    return {each.name for each in walk()}


def test_a_whole_market_comes_back_row_for_row_and_goes_on(full_market, files, settings, tmp_path, clock):
    staff = with_token("staff")
    key = accounts.turn_on_mfa(accounts.confirmed("beta"))[0]
    documents = {
        each["DocID"]: reading.zip_of(each) for n in (LMPS, AUCTION_RESULTS) for each in reading.listed(n)
    }
    assert Document.objects.exclude(file="").exists()
    served, interrupted = feed(staff), claim(request_sced(NOON + SCED_INTERVAL, simulated=False).pk)
    before, contents = every_row(), {name: fetch(name) for name in stored()}
    command("backup", tmp_path / "backups")
    everything = [tmp_path / "backups", *(tmp_path / "backups").rglob("*")]
    assert {stat.S_IMODE(each.stat().st_mode) for each in everything} == {0o600, 0o700}
    assert "not empty" in command("restore", tmp_path / "backups", status=2)

    lose_everything(settings, tmp_path / "new")
    assert "Warning" not in command("restore", tmp_path / "backups")
    after = every_row()
    changed = {table for table in before if before[table] != after[table]}
    assert changed == {
        "django_session",
        *(f"portal_{each}" for each in ("run", "restoration", "spentids", "auditentry")),
    }
    assert (after["django_session"], after["portal_auditentry"][:-1]) == ([], before["portal_auditentry"])
    assert [run["id"] for run in after["portal_run"] if run not in before["portal_run"]] == [interrupted.pk]
    # Found the blunt way: a file is named if its digest occurs in a row, or in a handover that is.
    text = str(before) + str([contents[run["handover"]] for run in before["portal_run"] if run["handover"]])
    assert {name: fetch(name) for name in stored()} == {n: data for n, data in contents.items() if n in text}
    assert {name.split("/")[0] for name in stored()} >= {
        "postings",
        "inputs",
        "handovers",
        "auctions",
        "documents",
    }

    assert feed(staff) == served
    assert {id: reading.zip_of({"DocID": id}) for id in documents} == documents
    clock.shift(timedelta(minutes=5))
    browser = accounts.sign_in("beta")
    assert accounts.who(browser) is None
    browser.post("/accounts/login/code/", {"code": accounts.app_code(key)})
    assert accounts.who(browser) == "beta"
    sweep()
    assert Run.objects.get(pk=interrupted.pk).sent_at == timezone.now()
    work()
    assert "lmps" in {each["report"] for each in feed(staff, served["cursor"])["results"]}
    assert "No faults" in command("verify")


def test_a_poller_that_is_ahead_of_the_backup_is_told_where_to_go_on(
    real_time, settings, tmp_path, clock, client
):
    kept = feed(client)
    reading.listed(LMPS)
    command("backup", tmp_path / "backups")
    run_until(clock, NOON + SCED_INTERVAL)
    lost, ids_seen = feed(client, kept["cursor"]), {int(each["DocID"]) for each in reading.listed(LMPS)}
    assert "restores" not in client.get("/api/v1/feed/", {"after": "0" * 32}).json()
    lose_everything(settings, tmp_path / "new")
    command("restore", tmp_path / "backups")
    ids_kept = {int(each["DocID"]) for each in reading.listed(LMPS)}
    run_until(clock, NOON + 2 * SCED_INTERVAL)

    refusal = client.get("/api/v1/feed/", {"after": lost["cursor"]})
    [told] = refusal.json()["restores"]
    assert (refusal.status_code, told["cursor"]) == (400, kept["cursor"])
    held = kept["results"] + lost["results"]
    assert [each for each in held if told["lost_after"] < each["posted_at"]] == lost["results"]
    assert kept["results"] + feed(client, told["cursor"])["results"] == feed(client)["results"]
    assert ids_kept < ids_seen
    assert min({int(each["DocID"]) for each in reading.listed(LMPS)} - ids_kept) > max(ids_seen)


def test_verify_names_each_kind_of_damage(market, files, tmp_path):
    reading.zip_of(reading.listed(AUCTION_RESULTS)[0])
    command("backup", tmp_path / "backups")
    posting, auction = Posting.objects.filter(report="lmps").get(), Run.objects.get(kind="crr-disclose")
    network, delivery = (Input.objects.get(kind=kind) for kind in ("network", "gredp"))
    sced, document = Run.objects.get(kind="sced"), Document.objects.exclude(file="").get()
    altered = {posting.file: posting.uid, network.files[0]["path"]: network.uid, sced.handover: sced.uid}
    missing = {delivery.tables["resources"]: delivery.uid, auction.handed_over()["whole"]: auction.uid}
    missing[document.file] = document.id
    for folder in (files, tmp_path / "backups/files"):
        for name in altered:
            flip_a_bit(folder / name)
        for name in missing:
            (folder / name).unlink()
    for source in ([], [tmp_path / "backups"]):
        lines = command("verify", *source, status=1).splitlines()
        assert lines[-1] == "Faults: 6."
        for word, names in (("Altered", altered), ("Missing", missing)):
            for name, namer in names.items():
                assert [each for each in lines if each.startswith(f"{word}: {name}") and str(namer) in each]


def test_verify_finds_holes_and_changed_rows_and_lists_strays(prices, clock):
    stray, _ = store("postings/lmps", b"left by a failed Run"), store("pending", b"an upload")
    assert "Nothing names" not in command("verify")
    clock.move_to((prices / stray).stat().st_mtime + 7200)
    assert [each for each in command("verify").splitlines() if "Nothing" in each] == [
        f"Nothing names: {stray} (20 bytes)"
    ]

    shifted = Posting.objects.get(sequence=4)
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM portal_posting WHERE sequence <> 1 AND sequence <> 5")
    shifted.row_count -= 1
    Posting.objects.bulk_create([shifted])
    found = command("verify", status=1)
    assert "postings number 2 to 3 are gone" in found
    assert "posting number 6 is gone" in found
    assert f"differ from the posted SHA-256: {shifted.file}, named by posting {shifted.uid}" in found
    FeedHead.objects.update(sequence=4)
    assert "head is at 4, behind posting number 5" in command("verify", "--quick", status=1)


def test_verify_checks_packs_with_and_without_a_checksum_in_their_names(prices):
    first, second, third = Compaction.objects.order_by("start")
    for pack in (second, third):
        old_name = f"{pack.file[:-70]}.pack"
        (prices / pack.file).rename(prices / old_name)
        pack.file = old_name
        pack.save()
    command("verify")
    flip_a_bit(prices / first.file)
    overwrite(prices / second.file, (prices / third.file).read_bytes())
    found = command("verify", status=1)
    assert [f"Altered: {each.file}" in found for each in (first, second, third)] == [True, True, False]


def test_a_pack_that_a_correction_replaces_during_the_backup_is_made_again(
    prices, settings, tmp_path, monkeypatch, client
):
    served, dump = rows(client, "lmps"), backup._dump

    def corrected_afterwards(*arguments):
        manifest = dump(*arguments)
        history.post_prices(history.TIMES[0], 99)
        history.compact_all()
        return manifest

    monkeypatch.setattr(backup, "_dump", corrected_afterwards)
    command("backup", tmp_path / "backups")
    command("verify", tmp_path / "backups")
    lose_everything(settings, tmp_path / "new")
    command("restore", tmp_path / "backups")
    assert (Compaction.objects.count(), rows(client, "lmps")) == (2, served)
    work()
    assert (Compaction.objects.count(), rows(client, "lmps")) == (3, served)
    command("verify")


def test_a_later_backup_copies_only_what_is_new_and_a_failed_one_leaves_nothing(prices, tmp_path, clock):
    destination = tmp_path / "backups"
    Participant.objects.create(code="TYPED", name=f"inputs/00/{'0' * 64}")
    assert "Files: 9 " in command("backup", destination)
    [first], new = archive.whole_backups(destination), history.post_prices(NOON - DAY, 7)
    clock.shift(60)
    flip_a_bit(prices / new.file)
    assert f"Altered: {new.file}, named by posting {new.uid}" in command("backup", destination, status=1)
    assert sorted(each.name for each in first.parent.iterdir()) == [".lock", first.name]
    assert not (destination / "files" / new.file).exists()

    assert "Left out" in command("backup", destination, "--skip-damaged")
    assert f"Missing: {new.file}" in command("verify", destination, status=1)
    clock.shift(60)
    flip_a_bit(prices / new.file)
    (prices / Posting.objects.get(sequence=1).file).unlink()
    assert "new: 1 " in command("backup", destination)
    assert ["Postings: 7" in command("verify", each) for each in (first, destination)] == [False, True]

    with (first.parent / ".lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Another backup" in command("backup", destination, status=2)
    assert "holds other things" in command("backup", tmp_path, status=2)
    first.rename(first.with_name(".unfinished"))
    assert "never finished" in command("verify", first.with_name(".unfinished"), status=2)


def test_a_restore_that_fails_stores_nothing(prices, settings, tmp_path, monkeypatch):
    destination, file = tmp_path / "backups", Posting.objects.get(sequence=2).file
    command("backup", destination)
    [folder] = archive.whole_backups(destination)
    lose_everything(settings, tmp_path / "new")
    empty = every_row()
    for path in (
        destination / "files" / file,
        folder / "tables/portal_run.jsonl.gz",
        folder / "manifest.json",
    ):
        flip_a_bit(path)
        assert str(path) in command("restore", destination, status=2)
        flip_a_bit(path)
    assert "is not a backup" in command("restore", tmp_path, status=2)

    manifest = (folder / "manifest.json").read_text()
    for change in ({"format": 2}, {"migrations": [["portal", "9999_later"]]}, {}):
        (folder / "manifest.json").write_text(text := json.dumps(json.loads(manifest) | change))
        (folder / "manifest.sha256").write_text(hashlib.sha256(text.encode()).hexdigest())
        assert not change or "Upgrade first" in command("restore", destination, status=2)

    def disk_is_full(_):
        assert Posting.objects.exists()
        raise OSError(28, "No space left on device")

    there_before = store("postings/lmps", (prices / file).read_bytes(), ".parquet")
    monkeypatch.setattr(restore, "_resume", disk_is_full)
    assert "No space left" in command("restore", destination, status=1)
    assert (every_row(), stored()) == (empty, {there_before})


def test_files_move_into_s3_and_out_again(prices, settings, tmp_path, monkeypatch, client):
    served = rows(client, "lmps")
    command("backup", tmp_path / "first")
    with s3_server() as environment:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        lose_everything(settings, environment["MIS_FILES_URL"])
        settings.SECRET_KEY = "another"
        assert "secret key is not the one" in command("restore", tmp_path / "first")
        assert rows(client, "lmps") == served
        assert_all_download(client)
        command("backup", tmp_path / "second")
        default_storage.delete(name := Posting.objects.get(sequence=1).file)
        assert f"Missing: {name}" in command("verify", status=1)
    assert "Files: 9.\nNo faults" in command("verify", tmp_path / "second")
    assert not list((tmp_path / "second").rglob("secret-key"))
