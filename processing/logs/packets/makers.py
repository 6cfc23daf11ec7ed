"""Knows the packets of makers that are not decoded here, so as to name them."""

import re

from processing.errors import InputError

# A maker's name, the sizes of its UDP payloads, how they begin, and the words in its ROS message types.
_MAKERS = (
    ("Hesai", range(800, 1500), rb"\xee\xff", "pandar|hesai"),
    ("Hesai", (1256, 1260, 1262, 1266), rb"\xff\xee", "pandar|hesai"),
    ("RoboSense", range(1200, 1300), rb"\x55\xaa", "rslidar|robosense"),
    ("Livox", (918, 1318, 1362, 1380, 1458), rb"[\x00\x05]", "livox"),
    ("LSLiDAR", (1212,), rb"\xff\xee", "lslidar"),
    ("SICK", range(500, 65536), rb"\x02\x02\x02\x02|MS3 MD", "sick"),
    ("Cepton", range(500, 1500), rb"STDV", "cepton"),
    ("Seyond", range(500, 65536), rb"\x6a\x17", "seyond|innovusion"),
)


def maker_of_payload(start: bytes, size: int) -> str | None:
    return next((name for name, sizes, magic, _ in _MAKERS if size in sizes and re.match(magic, start)), None)


def maker_of_type(message_type: str) -> str | None:
    """Of a ROS message that holds raw packets."""
    if re.search("packet|scan|udp", message_type, re.IGNORECASE):
        return next((name for name, _, _, words in _MAKERS if re.search(words, message_type, re.IGNORECASE)), None)
    return None


def refusal(name: str, maker: str) -> InputError:
    return InputError(
        f"{name} holds the raw packets of a {maker} lidar, which Stemmap does not decode; "
        f"record PointCloud2 from {maker}'s ROS driver instead."
    )
