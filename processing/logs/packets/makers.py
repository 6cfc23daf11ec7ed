"""Knows the packets of makers that are not decoded here, so as to name them."""

import re
from collections.abc import Container
from typing import NamedTuple

from processing.errors import InputError

SIGNATURE_BYTES = 8  # of a payload; enough for any signature below


class _Maker(NamedTuple):
    name: str
    sizes: Container[int]  # of its UDP payloads
    signature: bytes  # how they begin, as a regular expression
    type_words: str  # in the types of its ROS messages, likewise


_MAKERS = (
    _Maker("Hesai", range(800, 1500), rb"\xee\xff", "pandar|hesai"),
    _Maker("Hesai", (1256, 1260, 1262, 1266), rb"\xff\xee", "pandar|hesai"),
    _Maker("RoboSense", range(1200, 1300), rb"\x55\xaa", "rslidar|robosense"),
    _Maker("Livox", (918, 1318, 1362, 1380, 1458), rb"[\x00\x05]", "livox"),
    _Maker("LSLiDAR", (1212,), rb"\xff\xee", "lslidar"),
    _Maker("SICK", range(500, 65536), rb"\x02\x02\x02\x02|MS3 MD", "sick"),
    _Maker("Cepton", range(500, 1500), rb"STDV", "cepton"),
    _Maker("Seyond", range(500, 65536), rb"\x6a\x17", "seyond|innovusion"),
)


def maker_of_payload(start: bytes, size: int) -> str | None:
    """Of a UDP payload that begins with these bytes."""
    for maker in _MAKERS:
        if size in maker.sizes and re.match(maker.signature, start):
            return maker.name
    return None


def maker_of_type(message_type: str) -> str | None:
    """Of a ROS message that holds raw packets."""
    if not re.search("packet|scan|udp", message_type, re.IGNORECASE):
        return None
    for maker in _MAKERS:
        if re.search(maker.type_words, message_type, re.IGNORECASE):
            return maker.name
    return None


def refusal(name: str, maker: str) -> InputError:
    return InputError(
        f"{name} holds the raw packets of a {maker} lidar, which Stemmap does not decode; "
        f"record PointCloud2 from {maker}'s ROS driver instead."
    )
