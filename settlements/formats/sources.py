"""Input files as names and bytes, with folders, zips and gzips opened."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Protocol

from settlements.errors import Fault, InputError, some_of
from settlements.formats.encodings import decoded
from settlements.formats.limits import ANY_EXPANSION_BYTES, MAX_EXPANSION, MAX_NESTING, in_force, size_text
from settlements.formats.zip_members import METHODS, member_bytes

GZIP = b"\x1f\x8b"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ZIP_ENTRY = b"PK\1\2"
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


class Readable(Protocol):
    """A file in memory or on disk."""

    @property
    def name(self) -> str: ...
    def open(self) -> IO[bytes]: ...
    def whole(self) -> "Source": ...


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes = field(repr=False)

    @property
    def file_name(self) -> str:
        return PurePosixPath(self.name.replace("\\", "/")).name

    def error(self, cause: str, row: int | None = None, column: str | None = None) -> InputError:
        return InputError(Fault(cause, self.name, row, column))

    def text(self) -> str:
        return decoded(self.data, self.name)[0]

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.data)

    def whole(self) -> "Source":
        return self


def read_paths(paths: Iterable[str | Path]) -> list[Source]:
    """The files at these paths, with archives opened."""
    return unpack(files_at(paths))


def files_at(paths: Iterable[str | Path]) -> list[Source]:
    try:
        return [Source(str(file), file.read_bytes()) for file in paths_of_files(paths)]
    except OSError as error:
        raise _unreadable(error) from error


def paths_of_files(paths: Iterable[str | Path]) -> Iterator[Path]:
    """The files named, and those directly inside the folders named."""
    for path in map(Path, paths):
        try:
            inside = sorted(p for p in path.iterdir() if p.is_file()) if path.is_dir() else None
        except OSError as error:
            raise _unreadable(error) from error
        if not (files := [path] if inside is None else [p for p in inside if not _is_litter(p.name)]):
            raise InputError(Fault("the folder holds no files", str(path)))
        yield from files


def _unreadable(error: OSError) -> InputError:
    return InputError(Fault(error.strerror or "cannot be read", str(error.filename)))


def read_path(path: str | Path) -> Source:
    found = read_paths([path])
    if len(found) != 1:
        raise InputError(Fault(f"expected one file, but it holds {len(found)}", str(path)))
    return found[0]


def unpack(sources: Iterable[Source]) -> list[Source]:
    """Replace each zip or gzip by what it holds."""
    unpacked: list[Source] = []
    pending = deque((source, 0) for source in sources)
    room = _Room(sum(len(source.data) for source, _ in pending))
    while pending:
        source, depth = pending.popleft()
        if not _is_archive(source):
            unpacked.append(source)
            continue
        if depth == MAX_NESTING:
            raise source.error(f"archives are nested more than {MAX_NESTING} deep")
        with _opening(source):
            members = [_gunzipped(source, room)] if source.data.startswith(GZIP) else _unzipped(source, room)
        if not members:
            raise source.error("the archive holds no files")
        pending.extend((member, depth + 1) for member in members)
    return unpacked


def check_expansion(workbook: Source) -> int:
    """The most bytes that it may expand to. If it says that it expands to more, it is refused."""
    room = _Room(len(workbook.data))
    if workbook.data.startswith(b"PK"):
        room.take(workbook, sum(entry.file_size for entry in _zip(workbook).infolist()))
    return room.most


def unused_note(names: list[str]) -> list[str]:
    return [f"Not used: {some_of(names)}."] if names else []


def is_workbook(source: Source) -> bool:
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        return True
    return source.data.startswith(b"PK\3\4") and not _WORKBOOK_PARTS.isdisjoint(_zip(source).namelist())


class _Room:
    """What the archives of one submission may expand to, together."""

    def __init__(self, packed: int) -> None:
        self.most = min(in_force().expanded_bytes, _plausible(packed))
        self.size = self.files = 0

    def take(self, archive: Source, size: int, files: int = 0) -> None:
        self.size, self.files = self.size + size, self.files + files
        if self.size > in_force().expanded_bytes:
            raise archive.error(f"the files expand to more than {size_text(in_force().expanded_bytes)}")
        if self.size > self.most:
            raise _implausible(archive)
        if self.files > in_force().files:
            raise archive.error(f"the archives hold more than {in_force().files:,} files")


def _plausible(packed: int) -> int:
    if in_force().is_stored:
        return in_force().expanded_bytes
    return max(ANY_EXPANSION_BYTES, MAX_EXPANSION * packed)


def _implausible(archive: Source) -> InputError:
    return archive.error(
        f"the file expands to more than {MAX_EXPANSION} times its size; send it uncompressed"
    )


@contextmanager
def reading_from(file: Readable) -> Iterator[None]:
    try:
        yield
    except ConnectionError:
        raise  # Storage is at fault, not the file.
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(Fault(f"the file cannot be read to its end ({error})", file.name)) from error


@contextmanager
def _opening(archive: Source) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise archive.error(f"the archive cannot be opened ({str(error)[:200]})") from error


def _is_archive(source: Source) -> bool:
    return source.data.startswith((GZIP, b"PK\3\4", b"PK\5\6")) and not is_workbook(source)


def _zip(source: Source) -> zipfile.ZipFile:
    # Listing millions of entries would itself take gigabytes. A stored zip's entries are counted here too.
    if source.data.count(_ZIP_ENTRY) > 4 * in_force().files:
        raise source.error(f"the archives hold more than {in_force().files:,} files")
    with _opening(source):
        return zipfile.ZipFile(source.open())


def _unzipped(source: Source, room: _Room) -> list[Source]:
    """Nothing is expanded unless the sizes that the zip declares fit, and nothing beyond those sizes."""
    archive = _zip(source)
    entries = [
        entry
        for entry in archive.infolist()
        if not entry.filename.endswith("/") and not any(map(_is_litter, PurePosixPath(entry.filename).parts))
    ]
    room.take(source, sum(entry.file_size for entry in entries), len(entries))
    members = []
    for entry in entries:
        if entry.flag_bits & 1:
            raise source.error("the zip has a password; send it without one")
        if entry.compress_type not in METHODS:
            raise source.error("the zip has an unusual compression method; make it again with Deflate")
        members.append(Source(f"{source.name}/{entry.filename}", member_bytes(archive, entry)))
    return members


def _gunzipped(source: Source, room: _Room) -> Source:
    """A gzip declares no size that can be trusted, so it is measured as it expands."""
    packed, expanded = source.open(), io.BytesIO()
    with gzip.GzipFile(fileobj=packed) as file:
        while chunk := file.read(1 << 22):
            room.take(source, expanded.write(chunk))
            if expanded.tell() > _plausible(packed.tell()):
                raise _implausible(source)
    return Source(source.name.removesuffix(".gz"), expanded.getvalue())


def _is_litter(name: str) -> bool:
    """What operating systems and open spreadsheets leave beside real files."""
    return name.startswith((".", "~$")) or name.lower() in {"__macosx", "thumbs.db", "desktop.ini"}
