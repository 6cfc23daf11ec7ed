"""Production files, plain or compressed, read a stem at a time."""

import gzip
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from processing.errors import InputError
from processing.stanford.stems import HarvestedStem, Machine, read_stem

NAMESPACE = "urn:skogforsk:stanford2010"
OTHER_MESSAGES = {"HarvestingQualityControl": "quality control", "ForwardedProduction": "forwarder's production"}
UNITS = {"diameterUnit": "mm", "lengthUnit": "cm", "volumeUnit": "m3"}  # the only ones that the standard allows
HEAD_BYTES = 4096  # the root element begins within these
# A product's price matrix is the largest element, at some 100 kB, and a season's file holds 100,000 stems of 30 kB.
MOST_ELEMENT_BYTES, MOST_FILE_BYTES = 16 * 2**20, 4 * 2**30
DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, LookupError, ParseError)

Stream = IO[bytes] | BufferedIOBase


def is_stanford(path: Path) -> bool:
    """Whether the file is a StanForD 2010 message of any kind, or an archive of nothing else."""
    found = False
    try:
        for stream in _documents(path):
            # Without its zero bytes, UTF-16 reads like any other text.
            head = stream.read(HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
            if not (found := head.startswith(b"<") and NAMESPACE.encode() in head):
                break
    except DAMAGE:
        pass  # what was read before the damage decides, so that `read_harvest` gets to name it
    return found


def read_harvest(paths: Iterable[Path]) -> list[HarvestedStem]:
    """Files are cumulative, so each stem is kept once: as the file that has the most of its logs gives it."""
    stems: dict[str, HarvestedStem] = {}
    for path in paths:
        try:
            for stream in _documents(path):
                for stem in _stems(stream, path.name):
                    if len(stem.logs) >= len(stems.get(stem.key, stem).logs):
                        stems[stem.key] = stem
        except DefusedXmlException as error:
            raise InputError(f"{path.name} declares XML entities, which no StanForD file needs.") from error
        except DAMAGE as error:
            raise InputError(f"{path.name} is damaged or cut short: {error}.") from error
    return list(stems.values())


def _documents(path: Path) -> Iterator[Stream]:
    with path.open("rb") as file:
        magic = file.peek(2)[:2]
        if magic == b"PK":
            with zipfile.ZipFile(file) as archive:
                for member in archive.infolist():
                    if not member.is_dir() and not member.filename.startswith("__MACOSX/"):
                        with archive.open(member) as stream:
                            yield stream
        else:
            yield gzip.GzipFile(fileobj=file) if magic == b"\x1f\x8b" else file


class _Metered:
    """Refuses a document that would fill the memory or never end."""

    def __init__(self, stream: Stream, name: str) -> None:
        self._stream, self._name, self._read, self._dropped = stream, name, 0, 0

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._read += len(data)
        if self._read - self._dropped > MOST_ELEMENT_BYTES:
            raise InputError(f"{self._name} holds an element of over {MOST_ELEMENT_BYTES >> 20} MB, the limit.")
        if self._read > MOST_FILE_BYTES:
            raise InputError(f"{self._name} holds over {MOST_FILE_BYTES >> 30} GB of XML, the limit.")
        return data

    def drop(self) -> None:
        self._dropped = self._read


def _stems(stream: Stream, name: str) -> Iterator[HarvestedStem]:
    """Each child of `Machine` is dropped as soon as it has been read."""
    source, machine, parents = _Metered(stream, name), Machine(), list[Element]()
    for event, element in iterparse(source, ("start", "end")):
        if event == "start":
            if not parents:
                _check_root(element, name)
            element.tag = element.tag.removeprefix(f"{{{NAMESPACE}}}")
            parents.append(element)
            continue
        parents.pop()
        if len(parents) == 1:
            machine = Machine()
        elif len(parents) == 2 and parents[1].tag == "Machine":
            if element.tag == "Stem":
                yield read_stem(element, machine)
            machine.learn(element)
            parents[1].remove(element)
            source.drop()


def _check_root(root: Element, name: str) -> None:
    namespace, _, message = root.tag.removeprefix("{").rpartition("}")
    if namespace != NAMESPACE:
        raise InputError(f"{name} is not a StanForD 2010 file.")
    if message != "HarvestedProduction":
        kind = OTHER_MESSAGES.get(message, message[:40])
        raise InputError(f"{name} is another kind of StanForD message ({kind}): send the harvester's .hpr file.")
    for attribute, unit in UNITS.items():
        if root.get(attribute, unit) != unit:
            raise InputError(
                f"{name} gives its {attribute} as “{root.attrib[attribute][:20]}”, where {unit} is standard."
            )
