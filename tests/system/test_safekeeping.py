"""Backups of real installations: under load, from one database to the other, and from earlier releases."""

import os
import shutil
import subprocess
import tarfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from benchmarks.services import new_database
from tests.conftest import ROOT
from tests.promises.store_home import HOMES
from tests.system.processes import Installation, eventually

pytestmark = [pytest.mark.slow, pytest.mark.services]
STORED_BACKUPS = sorted(Path(__file__).with_name("backups").glob("*.tar.xz"))
"""One of each format, with what its portal served. They are never made again."""


@pytest.fixture
def postgresql(unavailable):
    if not (server := os.environ.get("TEST_DATABASE_URL")):
        unavailable("needs PostgreSQL; set TEST_DATABASE_URL")
    with new_database(server) as url:
        yield url


def installation(folder, home, database=""):
    policy = {"MIS_RETENTION": "day-ahead-prices=7", "PYTHONPATH": str(ROOT)}
    return Installation(folder, MIS_HOME=str(folder / home), DATABASE_URL=database, **policy)


def unpack(archive, folder):
    with tarfile.open(archive) as stored:
        stored.extractall(folder, filter="data")


def embedded(archive, folder):
    unpack(archive, folder / "old")
    shutil.move(folder / "old/served.json", folder)
    return installation(folder, "old")


def inside(*calls):
    return ["shell", "-v0", "-c", "; ".join(["from tests.system.safekeeping import *", *calls])]


@contextmanager
def busy(portal, first):
    """The postings made before the block are left in `seen`. More must be made within it."""
    stop, is_busy, posted = (portal.folder / name for name in ("stop", "busy", "posted"))
    load = subprocess.Popen(
        [portal.command, *inside(first, "keep_busy()")], env=portal.environment, cwd=portal.folder
    )
    try:
        eventually(lambda: is_busy.exists() or load.poll() is not None, 300)
        (portal.folder / "seen").write_text(seen := posted.read_text())
        yield
    finally:
        stop.touch()
        status = load.wait(120)
    assert status == 0
    assert len(posted.read_text()) > len(seen)
    for each in (stop, is_busy, posted):
        each.unlink()


@pytest.mark.parametrize("and_back", [False, pytest.param(True, marks=pytest.mark.faults)])
def test_a_busy_embedded_portal_moves_to_postgresql(tmp_path, postgresql, and_back):
    old = embedded(max(HOMES.glob("*.tar.xz")), tmp_path)
    with busy(old, "call_command('migrate', verbosity=0)"):
        old.run("backup", "backups")
    last = installation(tmp_path, "moved", postgresql)
    if and_back:
        last.run("migrate")
        with busy(last, "restore_and_check()"):
            last.run("backup", "backups")
        last = installation(tmp_path, "back")
    last.run(*inside("restore_and_check()"))
    assert not (tmp_path / "moved/portal.sqlite3").stat().st_size
    assert (tmp_path / "moved/secret-key").read_text() == (tmp_path / "old/secret-key").read_text()


@pytest.mark.parametrize("archive", STORED_BACKUPS, ids=lambda path: path.name)
def test_a_stored_backup_restores(tmp_path, postgresql, archive):
    unpack(archive, tmp_path)
    installation(tmp_path, "new", postgresql).run(*inside("restore_and_check()"))


@pytest.mark.faults
@pytest.mark.parametrize("archive", sorted(HOMES.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_stored_home_moves_to_postgresql_in_place_and_unmigrated(tmp_path, postgresql, archive):
    embedded(archive, tmp_path).run("backup", "backups")
    # The new database has later tables than the backup, which must make way.
    installation(tmp_path, "old", postgresql).run(*inside("call_command('migrate')", "restore_and_check()"))
