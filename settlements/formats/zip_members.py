"""One file of a zip, expanded no further than the size that the zip declares."""

import bz2
import copy
import lzma
import zipfile
import zlib

METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_MOST_LZMA_MEMORY = 300 << 20


def member_bytes(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with archive.open(entry) as member:
            # Without a size, zipfile expands all that there is before it cuts it to the declared size.
            return member.read(entry.file_size + 1)
    # zipfile puts no bound at all on the other methods, so it is asked only for the packed bytes.
    as_stored = copy.copy(entry)
    as_stored.compress_type, as_stored.file_size = zipfile.ZIP_STORED, entry.compress_size
    del as_stored.CRC
    packed = archive.read(as_stored)
    if entry.compress_type == zipfile.ZIP_BZIP2:
        data = bz2.BZ2Decompressor().decompress(packed, entry.file_size)
    else:
        # A .lzma file has the same five bytes of properties, then a size, here "unknown".
        alone = packed[4:9] + b"\xff" * 8 + packed[9:]
        data = lzma.LZMADecompressor(lzma.FORMAT_ALONE, _MOST_LZMA_MEMORY).decompress(alone, entry.file_size)
    if zlib.crc32(data) != entry.CRC:
        raise zipfile.BadZipFile(f"Bad CRC-32 for file {entry.filename!r}")
    return data
