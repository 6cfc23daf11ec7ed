"""Tells what a file holds from its content. Names and endings lie."""

import re
from codecs import BOM_UTF8
from enum import Enum, auto
from pathlib import Path

from processing.errors import InputError
from processing.logs.archives import is_archive
from processing.logs.gnss.nmea import has_sentences
from processing.logs.gnss.tracks import fix_columns
from processing.logs.prior import is_tum
from processing.logs.stem_frames import is_stem_frames
from processing.tables import Table
from processing.tables.text import HEAD_BYTES, read_layout, text_encoding

STANFORD_NAMESPACE = "urn:skogforsk:stanford2010"
STANFORD_HEAD_BYTES = 4096  # the root element begins within these


class Format(Enum):
    ARCHIVE = auto()
    CAPTURE = auto()
    BAG = auto()
    MCAP = auto()
    DB3 = auto()
    OUSTER_METADATA = auto()
    BAG_METADATA = auto()
    LAS = auto()
    E57 = auto()
    PLY = auto()
    PCD = auto()
    TEXT_CLOUD = auto()
    STEM_FRAMES = auto()
    TUM = auto()
    NMEA = auto()
    GPX = auto()
    FIX_TABLE = auto()
    STANFORD = auto()
    UNKNOWN = auto()


_SIGNATURES = {
    Format.CAPTURE: rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d|\x0a\x0d\x0d\x0a",
    Format.BAG: rb"#ROSBAG V2\.0\n",
    Format.MCAP: rb"\x89MCAP0\r\n",
    Format.DB3: rb"(?s)SQLite format 3\0.*CREATE TABLE topics",
    Format.LAS: rb"LASF",
    Format.E57: rb"ASTM-E57",
    Format.PLY: rb"ply\s",
    Format.PCD: rb"(#[^\n]*\n|VERSION[^\n]*\n){0,20}FIELDS\s",
    Format.BAG_METADATA: rb"rosbag2_bagfile_information",
    Format.OUSTER_METADATA: rb'(?s)\W{0,9}\{.*"beam_altitude_angles"',
}
_PTX = rb"\d+ *\r?\n\d+ *\r?\n\S+ \S+ \S+ *\r?\n"
_ADVICE = {
    rb"7z\xbc\xaf|Rar!": "is a 7z or RAR archive; pack it as zip or tar instead",
    rb"#ROS(BAG|RECORD|LOG) V1": "is a ROS bag of a format from before 2010; convert it with `rosbag fix`",
    _PTX: "is a PTX file, whose scans each have a pose of their own; export it as E57 or LAS",
    rb"livox_tech": "is a Livox LVX recording; record CustomMsg or PointCloud2 in a ROS bag instead",
    rb"(?s).{0,12}OSF\$": "is an Ouster OSF recording; convert it to pcap with `ouster-cli`",
}


def format_of(path: Path) -> Format:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if is_archive(head):
        return Format.ARCHIVE
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head.removeprefix(BOM_UTF8)):
            return kind
    if begins_stanford(head):
        return Format.STANFORD
    text = head.decode(text_encoding(head), errors="replace")
    if re.search(r"<(\w+:)?gpx[\s>]|<!DOCTYPE gpx", text):
        return Format.GPX
    if has_sentences(text):
        return Format.NMEA
    if "\0" in text.rstrip("\0") or re.match(_PTX, head):
        return Format.UNKNOWN
    try:
        return _table_format(read_layout(path).head, path)
    except InputError:
        return Format.UNKNOWN


def begins_stanford(head: bytes) -> bool:
    # Without its zero bytes, UTF-16 reads like any other text.
    text = head[:STANFORD_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return text.startswith(b"<") and STANFORD_NAMESPACE.encode() in text


def why_unusable(path: Path) -> str:
    """The sentence about a file of unknown format."""
    with path.open("rb") as file:
        head = file.read(512)
    if not head.strip():
        return f"{path.name} is empty."
    if advice := next((advice for signature, advice in _ADVICE.items() if re.match(signature, head)), None):
        return f"{path.name} {advice}."
    if b"\0" not in head and b"," in head:
        try:
            read_layout(path)
        except InputError as error:
            return str(error)
    return f"{path.name} is not a lidar log, a point cloud or a table of stem frames with the columns time, x and y."


def _table_format(head: Table, path: Path) -> Format:
    if is_tum(head, path):
        return Format.TUM
    if fix_columns(head):
        return Format.FIX_TABLE
    if is_stem_frames(head):
        return Format.STEM_FRAMES
    named = all(head.find(axis, f"{axis}_m") is not None for axis in "xyz")
    bare = not head.headers and head.rows and len(head.rows[0]) >= 3 and head.numbers(2).size
    return Format.TEXT_CLOUD if named or bare else Format.UNKNOWN
