"""Reads files side by side, since S3 and fsync spend their time waiting."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, TypeVar

T = TypeVar("T")
R = TypeVar("R")
FILES_AT_ONCE = 256
_THREADS = 8
_CHUNK = 8 << 20


def side_by_side(work: Callable[[T], R], batches: Iterable[list[T]]) -> Iterator[tuple[T, R]]:
    """In order. A batch is asked for only when the caller has had all results of the one before."""
    threads = ThreadPoolExecutor(_THREADS)
    try:
        for batch in batches:
            yield from zip(batch, threads.map(work, batch), strict=True)
    finally:
        threads.shutdown(cancel_futures=True)


def digest_of(file: IO[bytes], copy_to: IO[bytes] | None = None) -> str:
    digest = hashlib.sha256()
    while chunk := file.read(_CHUNK):
        digest.update(chunk)
        if copy_to:
            copy_to.write(chunk)
    return digest.hexdigest()
