"""Tells what a file holds from its content. Names and endings lie."""

import re
from codecs import BOM_UTF8
from enum import Enum, auto
from pathlib import Path

from processing.errors import InputError
from processing.logs.archives import is_archive
from processing.logs.columns import xyz_columns
from processing.logs.gnss.nmea import has_sentences
from processing.logs.gnss.table import fix_columns
from processing.logs.prior import is_tum
from processing.logs.stem_frames import is_stem_frames
from processing.tables import Table
from processing.tables.text import HEAD_BYTES, read_layout, text_encoding

STANFORD_NAMESPACE = "urn:skogforsk:stanford2010"
STANFORD_HEAD_BYTES = 4096  # the root element begins within these
ADVICE_HEAD_BYTES = 512  # enough for the signatures of formats that are refused

BAG_SIGNATURE = b"#ROSBAG V2.0\n"
MCAP_SIGNATURE = b"\x89MCAP0\r\n"


class Format(Enum):
    """What one file holds."""

    ARCHIVE = auto()
    CAPTURE = auto()  # pcap or pcapng
    BAG = auto()  # of ROS 1
    MCAP = auto()
    DB3 = auto()  # a bag of ROS 2, in SQLite
    OUSTER_METADATA = auto()
    BAG_METADATA = auto()  # not needed, but known, so that it raises no warning
    LAS = auto()  # or LAZ, or COPC
    E57 = auto()
    PLY = auto()
    PCD = auto()
    TEXT_CLOUD = auto()
    STEM_FRAMES = auto()
    TUM = auto()  # odometry
    NMEA = auto()
    GPX = auto()
    FIX_TABLE = auto()
    STANFORD = auto()  # a harvester's own file
    UNKNOWN = auto()


_CAPTURE_SIGNATURES = (
    rb"\xd4\xc3\xb2\xa1",  # pcap in microseconds, little-endian
    rb"\xa1\xb2\xc3\xd4",  # and big-endian
    rb"\x4d\x3c\xb2\xa1",  # pcap in nanoseconds, little-endian
    rb"\xa1\xb2\x3c\x4d",  # and big-endian
    rb"\x0a\x0d\x0d\x0a",  # pcapng
)
# How a file of each format begins, as a regular expression.
_SIGNATURES = {
    Format.CAPTURE: b"|".join(_CAPTURE_SIGNATURES),
    Format.BAG: re.escape(BAG_SIGNATURE),
    Format.MCAP: re.escape(MCAP_SIGNATURE),
    Format.DB3: rb"(?s)SQLite format 3\0.*CREATE TABLE topics",
    Format.LAS: rb"LASF",
    Format.E57: rb"ASTM-E57",
    Format.PLY: rb"ply\s",
    Format.PCD: rb"(#[^\n]*\n|VERSION[^\n]*\n){0,20}FIELDS\s",
    Format.BAG_METADATA: rb"rosbag2_bagfile_information",
    Format.OUSTER_METADATA: rb'(?s)\W{0,9}\{.*"beam_altitude_angles"',
}
_GPX = r"<(\w+:)?gpx[\s>]|<!DOCTYPE gpx"
_PTX = rb"\d+ *\r?\n\d+ *\r?\n\S+ \S+ \S+ *\r?\n"  # columns, rows, and the scanner's place
_BEFORE_XML = b"\xef\xbb\xbf\xff\xfe \t\r\n"  # the bytes of byte-order marks and white space
# Formats that are known but not read, and what to do about each.
_ADVICE = {
    rb"7z\xbc\xaf|Rar!": "is a 7z or RAR archive; pack it as zip or tar instead",
    rb"#ROS(BAG|RECORD|LOG) V1": "is a ROS bag of a format from before 2010; convert it with `rosbag fix`",
    _PTX: "is a PTX file, whose scans each have a pose of their own; export it as E57 or LAS",
    rb"livox_tech": "is a Livox LVX recording; record CustomMsg or PointCloud2 in a ROS bag instead",
    rb"(?s).{0,12}OSF\$": "is an Ouster OSF recording; convert it to pcap with `ouster-cli`",
}


def format_of(path: Path) -> Format:
    """By a signature if there is one, else by what the beginning of its text looks like."""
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
    if re.search(_GPX, text):
        return Format.GPX
    if has_sentences(text):
        return Format.NMEA
    is_binary = "\0" in text.rstrip("\0")  # zeros at the end are only padding after a power loss
    if is_binary or re.match(_PTX, head):
        return Format.UNKNOWN
    try:
        return _table_format(read_layout(path).head, path)
    except InputError:
        return Format.UNKNOWN


def begins_stanford(head: bytes) -> bool:
    # Without its zero bytes, UTF-16 reads like any other text.
    text = head[:STANFORD_HEAD_BYTES].replace(b"\0", b"").lstrip(_BEFORE_XML)
    return text.startswith(b"<") and STANFORD_NAMESPACE.encode() in text


def why_unusable(path: Path) -> str:
    """The sentence about a file of unknown format."""
    with path.open("rb") as file:
        head = file.read(ADVICE_HEAD_BYTES)
    if not head.strip():
        return f"{path.name} is empty."
    for signature, advice in _ADVICE.items():
        if re.match(signature, head):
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
    return Format.TEXT_CLOUD if _is_cloud(head) else Format.UNKNOWN


def _is_cloud(head: Table) -> bool:
    """It names x, y and z, or has no header and numbers in its third column. Words there raise InputError."""
    if head.headers:
        return None not in xyz_columns(head)
    return bool(head.rows) and len(head.rows[0]) >= 3 and head.numbers(2).size > 0
