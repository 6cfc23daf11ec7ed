"""Unpacks zip, tar and compressed files into a scratch folder, within limits."""

import bz2
import errno
import gzip
import logging
import lzma
import re
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path, PurePosixPath
from typing import IO, Any

from processing.errors import InputError
from processing.logs.source import Reading

MAX_EXPANSION = 200  # logs shrink 2 to 50 times; a bomb shrinks 1,000 times or more
FREE_BYTES = 256 << 20  # this much is unpacked whatever the ratio
MAX_MEMBERS = 500_000  # 14 hours of sweeps at 10 Hz, one to a file
FREE_MEMBERS = 10_000  # so many files are unpacked however small they are
MEMBER_BYTES = 1000  # of archive for each further file; any sweep is larger, even packed
MAX_DEPTH = 3  # of archives inside archives
SPARE_DISK_BYTES = 256 << 20  # left free for everything else
BLOCK_BYTES = 1 << 20
LZMA_BLOCK_BYTES = 4096  # Python inflates all that it reads of a zip's LZMA member at once
NAME_CHARACTERS = 60  # are kept, from the end of a member's name

ZSTD_SIGNATURE = b"\x28\xb5\x2f\xfd"
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")  # of a first member, and of an empty archive
_ZIP_ENCRYPTED = 0x1  # among a member's flags
# Python inflates a zip's other methods without bound, or not at all.
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA)
# An XLSX workbook is a zip too. The names of its first member, and the bytes within which each lies.
_WORKBOOK_MEMBERS = {b"[Content_Types].xml": 200, b"xl/": 40, b"docProps/": 40}
_TAR_SIGNATURE_AT = 257

_Read = Callable[[int], bytes]  # gives up to so many bytes, and none at the end
_Member = tuple[str, _Read]  # a file in an archive: its name, and a way to read it

_log = logging.getLogger(__name__)


def _zstd(file: IO[bytes]) -> Any:
    import zstandard

    return zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)


_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    ZSTD_SIGNATURE: _zstd,
}


def is_archive(head: bytes) -> bool:
    """Whether a file that begins with these bytes is to be unpacked."""
    is_workbook = any(name in head[:within] for name, within in _WORKBOOK_MEMBERS.items())
    is_zip = head.startswith(_ZIP_SIGNATURES) and not is_workbook
    return is_zip or _is_tar(head) or head.startswith(tuple(_COMPRESSIONS))


def unpacks_too_large(path: Path) -> InputError:
    return InputError(f"{path.name} unpacks to more than the limit of {MAX_EXPANSION} times its size.")


def _is_tar(head: bytes) -> bool:
    return head.startswith(b"ustar", _TAR_SIGNATURE_AT)


class Unpacker:
    """Unpacks the archives of one log. The limits hold for all of them together."""

    def __init__(self, scratch: Path, reading: Reading) -> None:
        self._scratch = scratch
        self._reading = reading
        self._folders: dict[tuple[Path, PurePosixPath], Path] = {}  # by archive, and folder in it
        self._folder_numbers = count()
        self._room_bytes = FREE_BYTES
        self._packed_bytes = 0
        self._members = 0

    def unpack(self, path: Path, depth: int) -> list[Path]:
        """The files of an archive that lies inside `depth` others."""
        if depth >= MAX_DEPTH:
            raise InputError(f"{path.name} is an archive nested deeper than the limit of {MAX_DEPTH}.")
        if depth == 0:
            size = path.stat().st_size
            self._packed_bytes += size
            self._room_bytes += MAX_EXPANSION * size
        with path.open("rb") as file:
            is_zip = _peek(file).startswith(b"PK")
            members = self._zip_members(path, file) if is_zip else self._stream_members(path, file)
            files = [self._write(path, name, read) for name, read in members]
        _log.debug("Files unpacked from %s: %d", path.name, len(files))
        return files

    def _zip_members(self, path: Path, file: IO[bytes]) -> Iterator[_Member]:
        try:
            archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
            raise InputError(f"{path.name} is a zip file that is cut off or damaged; pack and send it again.") from None
        members = [member for member in archive.infolist() if not member.is_dir()]
        if sum(member.file_size for member in members) > self._room_bytes:
            raise unpacks_too_large(path)
        self._count_members(path, len(members))
        for member in members:
            if member.flag_bits & _ZIP_ENCRYPTED:
                raise InputError(f"{path.name} is protected by a password; pack it without one.")
            if member.compress_type not in _ZIP_METHODS:
                raise InputError(f"{path.name} is packed by an unusual method; use plain Deflate, or tar and gzip.")
            block_bytes = LZMA_BLOCK_BYTES if member.compress_type == zipfile.ZIP_LZMA else BLOCK_BYTES
            with archive.open(member) as stream:
                inflated = _InflatedStream(path, stream, file, self._reading, block_bytes)
                yield member.filename, inflated.read

    def _stream_members(self, path: Path, file: IO[bytes]) -> Iterator[_Member]:
        """The files of a tar archive, compressed or not, or else the one file that is compressed."""

        def from_the_start() -> _InflatedStream:
            return _InflatedStream(path, _decompressed(file), file, self._reading, BLOCK_BYTES)

        if _is_tar(from_the_start().read(tarfile.BLOCKSIZE)):
            yield from self._tar_members(path, from_the_start())
        else:
            name = path.stem if len(path.suffixes) > 1 else path.name  # drive.pcap, of drive.pcap.gz
            yield name, from_the_start().read

    def _tar_members(self, path: Path, stream: Any) -> Iterator[_Member]:
        try:
            with tarfile.open(fileobj=stream, mode="r|", bufsize=BLOCK_BYTES) as archive:
                for member in archive:
                    self._count_members(path, 1)
                    # Links and devices are left out, so nothing can lead outside the scratch folder.
                    if member.isreg() and not member.issparse():
                        yield member.name, _tar_reader(archive, member)
        except tarfile.TarError:
            self._reading.warn(f"{path.name} is cut off or damaged: what came before the fault was unpacked.")

    def _count_members(self, path: Path, members: int) -> None:
        self._members += members
        most = min(MAX_MEMBERS, FREE_MEMBERS + self._packed_bytes // MEMBER_BYTES)
        if self._members > most:
            raise InputError(f"{path.name} holds more than the limit of {most:,} files for an archive of its size.")

    def _write(self, archive: Path, name: str, read: _Read) -> Path:
        target = self._target(archive, name)
        with target.open("wb") as out:
            while block := read(BLOCK_BYTES):
                self._room_bytes -= len(block)
                if self._room_bytes < 0:
                    raise unpacks_too_large(archive)
                if shutil.disk_usage(target.parent).free < SPARE_DISK_BYTES:
                    raise OSError(errno.ENOSPC, f"There is no room on the disk to unpack {archive.name}")
                out.write(block)
        return target

    def _target(self, archive: Path, name: str) -> Path:
        """Only the last part of a member's name is used: each of its folders gets a number instead."""
        member = PurePosixPath(name.replace("\\", "/"))
        safe_name = re.sub(r"[^\w .+()-]|^\.\.$|^$", "_", member.name)[-NAME_CHARACTERS:]
        folder = self._folders.get((archive, member.parent))
        if folder is None or (folder / safe_name).exists():
            folder = self._scratch / str(next(self._folder_numbers))
            folder.mkdir()
            self._folders[archive, member.parent] = folder
        return folder / safe_name


class _InflatedStream:
    """Ends with a warning where its archive is cut off, and stops a bomb as soon as it shows itself."""

    def __init__(self, path: Path, stream: Any, packed: IO[bytes], reading: Reading, block_bytes: int) -> None:
        """`stream` inflates the file `packed`, and is asked for `block_bytes` at a time."""
        self._path = path
        self._stream = stream
        self._packed = packed
        self._reading = reading
        self._block_bytes = block_bytes
        self._given_bytes = 0
        self._ended = False

    def read(self, size: int) -> bytes:
        blocks = []
        while size > 0 and not self._ended:
            block = self._next_block(min(size, self._block_bytes))
            blocks.append(block)
            size -= len(block)
        return b"".join(blocks)

    def _next_block(self, size: int) -> bytes:
        import zstandard

        name = self._path.name
        try:
            block = bytes(self._stream.read1(size))
        except EOFError:
            self._reading.warn(f"{name} is cut off: {self._given_bytes:,} bytes could be unpacked from it.")
            block = b""
        except (gzip.BadGzipFile, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstandard.ZstdError):
            raise InputError(f"{name} is damaged and cannot be unpacked; send it again.") from None
        self._given_bytes += len(block)
        self._ended = not block
        if self._given_bytes > FREE_BYTES + MAX_EXPANSION * self._packed.tell():
            raise unpacks_too_large(self._path)
        return block


def _peek(file: IO[bytes]) -> bytes:
    """The first bytes of a file, which is left at its start."""
    file.seek(0)
    head = file.read(max(map(len, _COMPRESSIONS)))
    file.seek(0)
    return head


def _decompressed(file: IO[bytes]) -> Any:
    """A stream of the file's content from its start, whether it is compressed or not."""
    head = _peek(file)
    for signature, decompress in _COMPRESSIONS.items():
        if head.startswith(signature):
            return decompress(file)
    return file


def _tar_reader(archive: tarfile.TarFile, member: tarfile.TarInfo) -> _Read:
    """Unlike `extractfile`, this gives the last bytes of a member that is cut off."""
    stream: Any = archive.fileobj
    stream.seek(member.offset_data)
    end = member.offset_data + member.size
    return lambda size: stream.read(min(size, end - stream.tell()))
