"""Unpacks zip, tar and compressed files into a scratch folder, within limits."""

import bz2
import errno
import gzip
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
FREE_MEMBERS, MEMBER_BYTES = 10_000, 1000  # past so many, files must be of this size, packed: any sweep is larger
MAX_DEPTH = 3  # of archives inside archives
SPARE_DISK_BYTES = 256 << 20  # left free for everything else
BLOCK_BYTES = 1 << 20


def _zstd(file: IO[bytes]) -> Any:
    import zstandard

    return zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)


_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": _zstd,
}


def is_archive(head: bytes) -> bool:
    workbook = b"[Content_Types].xml" in head[:200] or b"xl/" in head[:40] or b"docProps/" in head[:40]
    zipped = head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not workbook
    return zipped or _is_tar(head) or head.startswith(tuple(_COMPRESSIONS))


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


class Unpacker:
    """Unpacks the archives of one log. The limits hold for all of them together."""

    def __init__(self, scratch: Path, reading: Reading) -> None:
        self._scratch = scratch
        self._reading = reading
        self._folders: dict[tuple[Path, PurePosixPath], Path] = {}
        self._numbers = count()
        self._room = FREE_BYTES
        self._members = 0
        self._packed = 0

    def unpack(self, path: Path, depth: int) -> list[Path]:
        """The files of an archive that lies inside `depth` others."""
        if depth >= MAX_DEPTH:
            raise InputError(f"{path.name} is an archive nested deeper than the limit of {MAX_DEPTH}.")
        if depth == 0:
            self._packed += path.stat().st_size
            self._room += MAX_EXPANSION * path.stat().st_size
        with path.open("rb") as file:
            head = file.read(512)
            file.seek(0)
            members = self._zip_members(path, file) if head.startswith(b"PK") else self._stream_members(path, file)
            return [self._write(path, name, read) for name, read in members]

    def _zip_members(self, path: Path, file: IO[bytes]) -> Iterator[tuple[str, Callable[[int], bytes]]]:
        try:
            archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
            raise InputError(f"{path.name} is a zip file that is cut off or damaged; pack and send it again.") from None
        members = [member for member in archive.infolist() if not member.is_dir()]
        if sum(member.file_size for member in members) > self._room:
            raise _too_large(path)
        self._count(path, len(members))
        for member in members:
            if member.flag_bits & 1:
                raise InputError(f"{path.name} is protected by a password; pack it without one.")
            # Python inflates a zip's other methods without bound, or not at all.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA):
                raise InputError(f"{path.name} is packed by an unusual method; use plain Deflate, or tar and gzip.")
            most = 4096 if member.compress_type == zipfile.ZIP_LZMA else BLOCK_BYTES
            with archive.open(member) as stream:
                yield member.filename, _Metered(path, stream, file, self._reading, most).read

    def _stream_members(self, path: Path, file: IO[bytes]) -> Iterator[tuple[str, Callable[[int], bytes]]]:
        def opened() -> _Metered:
            file.seek(0)
            start = file.read(8)
            file.seek(0)
            inflate = next((how for magic, how in _COMPRESSIONS.items() if start.startswith(magic)), None)
            return _Metered(path, inflate(file) if inflate else file, file, self._reading)

        if not _is_tar(opened().read(512)):
            yield path.stem if path.suffixes[1:] else path.name, opened().read
            return
        stream: Any = opened()
        try:
            with tarfile.open(fileobj=stream, mode="r|", bufsize=BLOCK_BYTES) as archive:
                for member in archive:
                    self._count(path, 1)
                    # Links and devices are left out, so nothing can lead outside the scratch folder.
                    if member.isreg() and not member.issparse():
                        yield member.name, _tar_reader(archive, member)
        except tarfile.TarError:
            self._reading.warn(f"{path.name} is cut off or damaged: what came before the fault was unpacked.")

    def _count(self, path: Path, members: int) -> None:
        self._members += members
        if self._members > (most := min(MAX_MEMBERS, FREE_MEMBERS + self._packed // MEMBER_BYTES)):
            raise InputError(f"{path.name} holds more than the limit of {most:,} files for an archive of its size.")

    def _write(self, archive: Path, name: str, read: Callable[[int], bytes]) -> Path:
        """Only the last part of a member's name is used: each of its folders gets a number instead."""
        member = PurePosixPath(name.replace("\\", "/"))
        plain = re.sub(r"[^\w .+()-]|^\.\.$|^$", "_", member.name)[-60:]
        folder = self._folders.get((archive, member.parent))
        if folder is None or (folder / plain).exists():
            folder = self._folders[archive, member.parent] = self._scratch / str(next(self._numbers))
            folder.mkdir()
        with (folder / plain).open("wb") as out:
            while block := read(BLOCK_BYTES):
                self._room -= len(block)
                if self._room < 0:
                    raise _too_large(archive)
                if shutil.disk_usage(folder).free < SPARE_DISK_BYTES:
                    raise OSError(errno.ENOSPC, f"There is no room on the disk to unpack {archive.name}")
                out.write(block)
        return folder / plain


class _Metered:
    """An inflated stream that ends quietly where it is damaged, and stops a bomb as soon as it shows itself."""

    def __init__(self, path: Path, stream: Any, packed: IO[bytes], reading: Reading, most: int = BLOCK_BYTES) -> None:
        self._path = path
        self._stream = stream
        self._packed = packed
        self._reading = reading
        self._most = most
        self._given = 0
        self._ended = False

    def read(self, size: int) -> bytes:
        parts = []
        while size > 0 and not self._ended:
            parts.append(self._next(min(size, self._most)))
            size -= len(parts[-1])
        return b"".join(parts)

    def _next(self, size: int) -> bytes:
        import zstandard

        try:
            block = bytes(self._stream.read1(size))
        except (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstandard.ZstdError) as e:
            if not isinstance(e, EOFError):
                raise InputError(f"{self._path.name} is damaged and cannot be unpacked; send it again.") from None
            self._reading.warn(f"{self._path.name} is cut off: {self._given:,} bytes could be unpacked from it.")
            block = b""
        self._given += len(block)
        self._ended = not block
        if self._given > FREE_BYTES + MAX_EXPANSION * self._packed.tell():
            raise _too_large(self._path)
        return block


def _tar_reader(archive: tarfile.TarFile, member: tarfile.TarInfo) -> Callable[[int], bytes]:
    """Unlike `extractfile`, this gives the last bytes of a member that is cut off."""
    stream: Any = archive.fileobj
    stream.seek(member.offset_data)
    return lambda size: stream.read(min(size, member.offset_data + member.size - stream.tell()))


def _too_large(path: Path) -> InputError:
    return InputError(f"{path.name} unpacks to more than the limit of {MAX_EXPANSION} times its size.")
