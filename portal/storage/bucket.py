"""Files in S3, behaving as they do in a folder: they seek, and they fail with an OSError."""

import errno
import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from typing import Any

from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files.base import File
from storages.backends.s3 import S3Storage
from urllib3.exceptions import HTTPError

from portal.storage.files import READS_AT_ONCE, StoredFile

LEAST_READ = 256 * 1024
"""A request costs about as much as moving this many bytes."""
_CLIENT = Config(
    connect_timeout=5,
    read_timeout=20,
    retries={"mode": "standard", "total_max_attempts": 3},
    max_pool_connections=4 * READS_AT_ONCE,
)


@contextmanager
def _as_os_errors(name: str) -> Iterator[None]:
    """S3's own messages are left out, since some quote the request's signature or key."""
    try:
        yield
    except ClientError as error:
        if (code := error.response["Error"].get("Code")) in ("404", "NoSuchKey"):
            raise FileNotFoundError(errno.ENOENT, "No such object", name) from error
        raise ConnectionError(errno.EIO, f"S3 answered {code}", name) from error
    except (BotoCoreError, Boto3Error, HTTPError) as error:
        raise ConnectionError(errno.EIO, f"S3 failed with {type(error).__name__}", name) from error


class BucketStorage(S3Storage):  # type: ignore[misc]
    """S3 shows an object only once it has all of it, and has checked it against the upload's checksum."""

    def __init__(self, **options: Any) -> None:
        super().__init__(client_config=_CLIENT, **options)

    @cached_property
    def connection(self) -> Any:
        """One for all threads: each request has a new thread, and a connection is slow to make."""
        return super().connection

    def _open(self, name: str, mode: str = "rb") -> "File[bytes]":
        return File(io.BufferedReader(_Object(self, name), LEAST_READ), name)

    def _save(self, name: str, content: "File[bytes]") -> str:
        with _as_os_errors(name):
            return str(super()._save(name, content))

    def exists(self, name: str) -> bool:
        with _as_os_errors(name):
            return bool(super().exists(name))

    def delete(self, name: str) -> None:
        with _as_os_errors(name):
            super().delete(name)

    def size(self, name: str) -> int:
        with _as_os_errors(name):
            return int(super().size(name))

    def get_modified_time(self, name: str) -> datetime:
        with _as_os_errors(name):
            modified: datetime = super().get_modified_time(name)
        return modified

    def listdir(self, name: str) -> tuple[list[str], list[str]]:
        with _as_os_errors(name):
            folders, files = super().listdir(name)
        return folders, files

    def walk(self, folder: str = "") -> Iterator[StoredFile]:
        root, prefix = (f"{self._normalize_name(each).rstrip('/')}/".lstrip("/") for each in ("", folder))
        pages = self.connection.meta.client.get_paginator("list_objects_v2")
        with _as_os_errors(folder):
            for page in pages.paginate(Bucket=self.bucket_name, Prefix=prefix):
                for each in page.get("Contents", ()):
                    if not each["Key"].endswith("/"):
                        yield StoredFile(each["Key"].removeprefix(root), each["Size"], each["LastModified"])

    def read_range(self, name: str, span: str) -> tuple[bytes, int]:
        """Those bytes, and the object's size."""
        client, key = self.connection.meta.client, self._normalize_name(name)
        with _as_os_errors(name):
            try:
                answer = client.get_object(Bucket=self.bucket_name, Key=key, Range=f"bytes={span}")
            except ClientError as error:
                if error.response["Error"].get("Code") == "InvalidRange":
                    return b"", 0
                raise
            data = answer["Body"].read()
        return data, int(answer.get("ContentRange", str(len(data))).rpartition("/")[2])


class _Object(io.RawIOBase):
    """Opening reads the end, which is all of a small file, and where Parquet and packs have their index."""

    def __init__(self, storage: BucketStorage, name: str) -> None:
        self.storage, self.name, self.position = storage, name, 0
        self.tail, self.size = storage.read_range(name, f"-{LEAST_READ}")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self.position, self.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "Invalid argument", self.name)
        self.position = position
        return position

    def readall(self) -> bytes:
        return self._read(self.size)

    def readinto(self, buffer: Any) -> int:
        data = self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _read(self, most: int) -> bytes:
        start, tail_start = self.position, self.size - len(self.tail)
        end = max(start, min(start + most, self.size))
        data = self.tail[max(start - tail_start, 0) : max(end - tail_start, 0)]
        if start < (stop := min(end, tail_start)):
            data = self.storage.read_range(self.name, f"{start}-{stop - 1}")[0] + data
        if len(data) != end - start:
            raise ConnectionError(errno.EIO, "S3 sent another range than was asked for", self.name)
        self.position = end
        return data
