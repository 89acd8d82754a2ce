"""Files in S3, against a local server."""

import hashlib
import io
import random
import socket
from datetime import timedelta

import pytest
from botocore.config import Config
from django.core.exceptions import ImproperlyConfigured
from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage, storages

from portal.config import services
from portal.intake import pending
from portal.models import Participant
from portal.postings import compaction
from portal.postings.models import Compaction
from portal.reports import CATALOG
from portal.storage import bucket
from portal.storage.files import walk
from tests.portal.history import FIRST_DAY, post_every_time
from tests.portal.market import rows, signed_in, submit, with_token
from tests.portal.uploads import ADMIN_UPLOAD, attached, checked
from tests.s3 import s3_server
from tests.samples import source, steady_fleet


def open_storage(place):
    return storages.create_storage(services.storage_at(place))


@pytest.fixture(scope="module")
def server():
    with s3_server() as environment:
        yield environment


@pytest.fixture
def in_s3(server, settings, monkeypatch, request):
    for name, value in server.items():
        monkeypatch.setenv(name, value)
    place = f"{server['MIS_FILES_URL']}/{request.node.originalname}"
    settings.STORAGES = settings.STORAGES | {"default": services.storage_at(place)}
    monkeypatch.setattr(bucket, "LEAST_READ", 1000)


def test_a_file_reads_as_it_would_from_memory_and_only_where_asked(in_s3, monkeypatch):
    chance = random.Random(1)
    for size in (0, 1, 1000, 1001, 50_000):
        data = chance.randbytes(size)
        name, plain = default_storage.save(f"a/{size}", ContentFile(data)), io.BytesIO(data)
        with default_storage.open(name) as file:
            assert (file.size, file.read()) == (size, data)
            for _ in range(8):
                back, most = chance.randint(0, size), chance.choice([-1, 0, 8, 999, 3000])
                assert file.seek(-back, io.SEEK_END) == plain.seek(-back, io.SEEK_END)
                assert (file.read(most), file.tell()) == (plain.read(most), plain.tell())
    assert {each.name: each.size for each in walk("a")} == {f"a/{n}": n for n in (0, 1, 1000, 1001, 50_000)}

    spans, read = [], bucket.BucketStorage.read_range
    monkeypatch.setattr(bucket.BucketStorage, "read_range", lambda *to: spans.append(to[-1]) or read(*to))
    with default_storage.open("a/50000") as file:
        file.seek(20_000)
        assert file.read(10) == data[20_000:20_010]
    assert spans == ["-1000", "20000-20999"]


def test_a_write_that_breaks_off_leaves_nothing_in_a_bucket_or_a_folder(in_s3, tmp_path):
    class Breaking(io.BytesIO):
        def read(self, most=-1):
            if self.tell():
                raise OSError("The source broke.")
            return super().read(most)

    for storage in (default_storage, open_storage(str(tmp_path))):
        with pytest.raises(OSError, match="source broke"):
            storage.save("new/folder/file", File(Breaking(bytes(9 << 20))))
        assert not list(walk(storage=storage))
        with pytest.raises(FileNotFoundError):
            storage.open("new/folder/file")


def test_an_outage_is_never_taken_for_a_missing_file(in_s3, monkeypatch):
    with pytest.raises(ConnectionError, match="NoSuchBucket"):
        open_storage("s3://absent").open("file")
    monkeypatch.setattr(bucket, "_CLIENT", Config(retries={"total_max_attempts": 1}))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MIS_S3_ENDPOINT", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        away = open_storage("s3://postings")
        for act in (away.open, away.exists, away.delete, lambda name: away.save(name, ContentFile(b"x"))):
            with pytest.raises(ConnectionError, match="EndpointConnectionError"):
                act("file")


@pytest.mark.parametrize("place", ["files", "s3://", "s3://KEY:hunter2@bucket", "https://bucket/x"])
def test_another_place_is_refused_without_being_quoted(place):
    with pytest.raises(ImproperlyConfigured, match="MIS_FILES_URL") as refusal:
        services.storage_at(place)
    assert "hunter2" not in str(refusal.value)


def test_postings_packs_and_telemetry_are_read_from_the_bucket(db, in_s3, client):
    def hub_prices():
        return [row["lmp"] for row in rows(client, "lmps", settlement_point="HB_1")]

    for each in (postings := post_every_time()):
        data = client.get(f"/api/v1/postings/{each.uid}/download/").content
        assert hashlib.sha256(data).hexdigest() == each.sha256
    assert hub_prices() == [0.01, 1.01, 2.01, 3.01, 4.01, 5.01]
    assert compaction.compact(CATALOG["lmps"], False, FIRST_DAY)
    assert [each.name for each in walk("packs")] == [Compaction.objects.get().file]
    default_storage.delete(postings[0].file)
    assert hub_prices() == [0.01, 1.01, 2.01, 3.01, 4.01, 5.01]

    submit("gredp", steady_fleet({("BETA_UNIT", "BETA"): 150}))
    assert {row["atg"] for row in rows(with_token("beta"), "gredp-intervals")} - {None} == {150}


def test_an_upload_waits_in_s3_and_expires_there(db, in_s3, clock):
    staff, file = signed_in("staff"), source("p.csv", "short_name", "ALPHA")
    page = checked(staff, ADMIN_UPLOAD, kind="participants", files=attached(file))
    assert len(default_storage.listdir("pending")[1]) == 2
    assert "Stored." in signed_in("staff").post(page.url, follow=True).text
    assert Participant.objects.get().code == "ALPHA"
    assert staff.get(f"{page.url[:-5]}none/").status_code == 404
    clock.shift(timedelta(hours=1))
    pending.sweep()
    assert default_storage.listdir("pending")[1] == []
