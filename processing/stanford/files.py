"""Production files, plain or compressed, read a stem at a time."""

import gzip
import logging
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from io import BufferedIOBase, BufferedReader
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from processing.errors import InputError
from processing.logs.formats import STANFORD_HEAD_BYTES, STANFORD_NAMESPACE, begins_stanford
from processing.stanford.stems import HarvestedStem, Machine, read_stem

OTHER_MESSAGES = {"HarvestingQualityControl": "quality control", "ForwardedProduction": "forwarder's production"}
UNITS = {"diameterUnit": "mm", "lengthUnit": "cm", "volumeUnit": "m3"}  # the only ones that the standard allows
# A product's price matrix is the largest element, at some 100 kB, and a season's file holds 100,000 stems of 30 kB.
MOST_ELEMENT_BYTES = 4 * 2**20
MOST_FILE_BYTES = 4 * 2**30
MOST_DEPTH = 50  # of elements; the standard goes about ten deep
MOST_EXPANSION = 200  # real files shrink 20 to 35 times; a bomb shrinks 1,000 times
FREE_BYTES = 4 * 2**20  # that any file may unpack to, beyond that
DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, LookupError, ParseError)
ZIP_MAGIC = b"PK"
GZIP_MAGIC = b"\x1f\x8b"

Stream = IO[bytes] | BufferedIOBase

_log = logging.getLogger(__name__)


def is_stanford(path: Path) -> bool:
    """Whether the file is a StanForD 2010 message of any kind, or an archive of nothing else."""
    found = False
    try:
        with path.open("rb") as file:
            for stream in _documents(file):
                found = begins_stanford(stream.read(STANFORD_HEAD_BYTES))
                if not found:
                    break
    except DAMAGE:
        pass  # what was read before the damage decides, so that `read_harvest` gets to name it
    return found


def read_harvest(paths: Iterable[Path]) -> list[HarvestedStem]:
    """Files are cumulative, so each stem is kept once: as the file that has the most of its logs gives it."""
    stems: dict[str, HarvestedStem] = {}
    for path in paths:
        try:
            for stem in _stems_of_file(path):
                earlier = stems.get(stem.key)
                if earlier is None or len(stem.logs) >= len(earlier.logs):
                    stems[stem.key] = stem
        except DefusedXmlException as error:
            raise InputError(f"{path.name} declares XML entities, which no StanForD file needs.") from error
        except DAMAGE as error:
            raise InputError(f"{path.name} is damaged or cut short: {error}.") from error
        _log.info("Read %s: %d harvested stems so far", path.name, len(stems))
    return list(stems.values())


def _stems_of_file(path: Path) -> Iterator[HarvestedStem]:
    with path.open("rb") as file:
        source = _BoundedReader(file, path.name)
        for stream in _documents(file):
            source.stream = stream
            yield from _stems(source, path.name)


def _documents(file: BufferedReader) -> Iterator[Stream]:
    magic = file.peek(2)[:2]
    if magic == ZIP_MAGIC:
        yield from _zip_members(file)
    elif magic == GZIP_MAGIC:
        yield gzip.GzipFile(fileobj=file)
    else:
        yield file


def _zip_members(file: BufferedReader) -> Iterator[Stream]:
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is not packed by Deflate")  # Python inflates the other methods without bound
            if not member.is_dir() and not member.filename.startswith("__MACOSX/"):
                with archive.open(member) as stream:
                    yield stream


class _BoundedReader:
    """Reads each document of a file in turn, and refuses what would fill the memory or never end."""

    def __init__(self, file: BufferedReader, name: str) -> None:
        self.stream: Stream = file
        self._file = file
        self._name = name
        self._read = 0
        self._dropped = 0
        self._packed = 0

    def read(self, size: int) -> bytes:
        data = self.stream.read(size)
        self._read += len(data)
        self._packed = max(self._packed, self._file.tell())
        if self._read > FREE_BYTES + MOST_EXPANSION * self._packed:
            raise InputError(f"{self._name} unpacks to more than the limit of {MOST_EXPANSION} times its size.")
        if self._read - self._dropped > MOST_ELEMENT_BYTES:
            raise InputError(f"{self._name} holds an element of over {MOST_ELEMENT_BYTES >> 20} MB, the limit.")
        if self._read > MOST_FILE_BYTES:
            raise InputError(f"{self._name} holds over {MOST_FILE_BYTES >> 30} GB of XML, the limit.")
        return data

    def drop(self) -> None:
        """Tells that the parser keeps nothing of what has been read."""
        self._dropped = self._read


def _stems(source: _BoundedReader, name: str) -> Iterator[HarvestedStem]:
    """Each child of `Machine` is dropped as soon as it has been read."""
    machine = Machine()
    parents = list[Element]()
    for event, element in iterparse(source, ("start", "end")):
        if event == "start":
            if not parents:
                _check_root(element, name)
            element.tag = element.tag.removeprefix(f"{{{STANFORD_NAMESPACE}}}")
            parents.append(element)
            if len(parents) > MOST_DEPTH:
                raise InputError(f"{name} is nested deeper than the limit of {MOST_DEPTH} XML elements.")
            continue
        parents.pop()
        if not parents:  # the document has ended
            source.drop()
        elif len(parents) == 1:  # the header or a machine has
            machine = Machine()
        elif len(parents) == 2 and parents[1].tag == "Machine":
            if element.tag == "Stem":
                yield read_stem(element, machine)
            machine.learn(element)
            parents[1].remove(element)
            source.drop()


def _check_root(root: Element, name: str) -> None:
    namespace, _, message = root.tag.removeprefix("{").rpartition("}")
    if namespace != STANFORD_NAMESPACE:
        raise InputError(f"{name} is not a StanForD 2010 file.")
    if message != "HarvestedProduction":
        kind = OTHER_MESSAGES.get(message, message[:40])
        raise InputError(f"{name} is another kind of StanForD message ({kind}): send the harvester's .hpr file.")
    for attribute, unit in UNITS.items():
        if root.get(attribute, unit) != unit:
            given = root.attrib[attribute][:20]
            raise InputError(f"{name} gives its {attribute} as “{given}”, where {unit} is standard.")
