"""Small logs for the readers' tests, written by other libraries or straight from the formats' specifications."""

import struct
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

import laspy
import numpy as np
from pyproj import CRS

from processing.geometry.points import MapPoints
from processing.logs import Log
from processing.logs.records import Fixes, ImuSample, Sweep
from processing.logs.rig import RigProfile

START = datetime(2026, 8, 17, 9, 12, tzinfo=UTC).timestamp()
VLP16_ELEVATIONS = np.radians([-15, 1, -13, 3, -11, 5, -9, 7, -7, 9, -5, 11, -3, 13, -1, 15])
PACKET_S = 24 * 55.296e-6


@dataclass
class Read:
    log: Log
    records: list
    fixes: Fixes | None
    warnings: str

    @property
    def sweeps(self):
        return [record for record in self.records if isinstance(record, Sweep)]

    @property
    def imu(self):
        return [record for record in self.records if isinstance(record, ImuSample)]

    @property
    def points(self):
        return np.concatenate(
            [r.xyz for r in self.records if isinstance(r, MapPoints)] or [s.points for s in self.sweeps]
        )

    @property
    def times(self):
        """Of every point, in seconds from START."""
        return np.concatenate([sweep.time - START + sweep.delays.astype(float) for sweep in self.sweeps])


def read(*inputs: Path, **rig) -> Read:
    with Log(inputs, RigProfile.from_mapping(rig)) as log:
        records = list(log.records())
        return Read(log, records, log.fixes(), "\n".join(log.warnings))


def written(path: Path, content: str | bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def sentence(body: str) -> str:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def nmea(times, talker="GP", kinds=("GGA", "RMC"), date_error=0) -> str:
    """A track that starts at 63° 19' N, 30° 11' E and goes north by a thousandth of a minute each fix."""
    lines = []
    for n, time in enumerate(times):
        clock, date = datetime.fromtimestamp(time, UTC), datetime.fromtimestamp(time + date_error, UTC)
        place = f"63{19 + n / 1000:08.5f},N,03011.00000,E"
        bodies = {"GGA": f"{place},1,08,1.4,152.5,M,17.0,M,,", "RMC": f"A,{place},,,{date:%d%m%y},,"}
        lines += [sentence(f"{talker}{kind},{clock:%H%M%S}.00,{bodies[kind]}") for kind in kinds]
    return "".join(lines)


def stem_table(times) -> str:
    return "time,x,y,z,diameter_m\n" + "".join(f"{t:.3f},{n}.5,-2.25,1.3,0.2{n}\n" for t in times for n in range(3))


@dataclass
class Packets:
    payloads: list[bytes]
    sent: np.ndarray  # s from START
    points: np.ndarray  # where the returns truly are
    times: np.ndarray


def vlp16(count=230, product=0x22, clock=0.0, dual=False) -> Packets:
    """Three turns in a room whose wall is at a range that varies with the bearing, by the sensor's manual."""
    cycles = np.arange(count * (12 if dual else 24))
    times = cycles[:, None] * 55.296e-6 + np.arange(16) * 2.304e-6
    clockwise = times * 10 % 1 * 2 * np.pi
    steps = np.round((10 + 3 * np.sin(clockwise)) / 0.002).astype(int)
    flat = steps * 0.002 * np.cos(VLP16_ELEVATIONS)
    heights = steps * 0.002 * np.sin(VLP16_ELEVATIONS) - 0.04191 * np.tan(VLP16_ELEVATIONS)
    points = np.stack([flat * np.cos(clockwise), -flat * np.sin(clockwise), heights], axis=-1).reshape(-1, 3)
    blocks = np.zeros(len(cycles) // 2, [("flag", "<u2"), ("azimuth", "<u2"), ("returns", "<u2,u1", 32)])
    blocks["flag"], blocks["azimuth"] = 0xEEFF, np.round(np.degrees(clockwise[::2, 0]) * 100) % 36000
    blocks["returns"]["f0"] = steps.reshape(-1, 32)
    blocks = np.repeat(blocks, 2 if dual else 1).reshape(count, 12)
    sent = times[:: len(cycles) // count, 0]
    stamps = np.round((START % 3600 + sent + clock) % 3600 * 1e6).astype(int)
    tails = [struct.pack("<IBB", stamp, 0x39 if dual else 0x37, product) for stamp in stamps]
    return Packets([row.tobytes() + tail for row, tail in zip(blocks, tails, strict=True)], sent, points, times.ravel())


def frames(payload: bytes, host=201, port=2368, mtu=65_000, number=0, vlan=False) -> list[bytes]:
    """The Ethernet frames of one UDP datagram."""
    datagram = struct.pack(">4H", port, port, len(payload) + 8, 0) + payload
    link = bytes(12) + (b"\x81\x00\x00\x05" if vlan else b"") + b"\x08\x00"
    result = []
    for at in range(0, len(datagram), mtu):
        piece, more = datagram[at : at + mtu], at + mtu < len(datagram)
        ip = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(piece), number, at // 8 | more << 13, 64, 17, 0)
        result.append(link + ip + bytes([192, 168, 1, host, 255, 255, 255, 255]) + piece)
    return result


def captured(packets: Packets, late=0.002, **options) -> list[tuple[float, bytes]]:
    pairs = zip(packets.sent + START + late, packets.payloads, strict=True)
    return [(time, frame) for time, payload in pairs for frame in frames(payload, **options)]


def pcap(timed_frames, order="<", nano=False, link=1) -> bytes:
    ticks = 10**9 if nano else 10**6
    head = struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)
    records = (struct.pack(order + "4I", int(t), int(t % 1 * ticks), len(f), len(f)) + f for t, f in timed_frames)
    return head + b"".join(records)


def pcapng(timed_frames) -> bytes:
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    blocks = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack("<HHI", 127, 0, 0)), block(1, struct.pack("<HHIHHB3xI", 1, 0, 0, 9, 1, 9, 0))]
    for time, frame in timed_frames:
        blocks.append(
            block(6, struct.pack("<5I", 1, *divmod(int(time * 1e9), 1 << 32), len(frame), len(frame)) + frame)
        )
    return b"".join([*blocks, block(5, bytes(12))])


def plot(count=12_000) -> np.ndarray:
    """Flat ground of 6 x 6 m with four stems 8 m tall, z up."""
    rng = np.random.default_rng(1)
    angle, stem = rng.uniform(0, 2 * np.pi, count), rng.integers(0, 4, count)
    stems = np.c_[1.5 + 3 * (stem % 2) + 0.15 * np.cos(angle), 1.5 + 3 * (stem // 2) + 0.15 * np.sin(angle)]
    xyz = np.c_[stems, rng.uniform(0, 8, count)]
    xyz[::3] = rng.uniform(0, (6, 6, 0.02), xyz[::3].shape)
    return xyz.round(3)


def las(path: Path, xyz, crs=None, point_format=6, times=None, scale=0.001, records=(), extra=()) -> Path:
    header = laspy.LasHeader(version="1.4" if point_format > 5 else "1.2", point_format=point_format)
    header.scales, header.offsets = (scale, scale, 0.001), np.floor(xyz.min(axis=0)) if len(xyz) else np.zeros(3)
    header.vlrs.extend(records)
    header.add_extra_dims([laspy.ExtraBytesParams(name, "f4") for name in extra])
    if crs:
        header.add_crs(CRS(crs))
    data = laspy.LasData(header)
    data.x, data.y, data.z = xyz.T
    if times is not None:
        data.gps_time = times
    data.write(path)
    return path


def pcd(xyz, storage="binary", times=None) -> bytes:
    columns = [*xyz.T.astype("<f4"), *([] if times is None else [times.astype("<f8")])]
    names, sizes = " ".join(["x", "y", "z", "timestamp"][: len(columns)]), " ".join(str(c.itemsize) for c in columns)
    head = f"# .PCD v0.7\nVERSION 0.7\nFIELDS {names}\nSIZE {sizes}\nTYPE{' F' * len(columns)}\n"
    head += f"COUNT{' 1' * len(columns)}\nWIDTH {len(xyz)}\nHEIGHT 1\nPOINTS {len(xyz)}\nDATA {storage}\n"
    if storage == "ascii":
        return (head + "".join(" ".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))).encode()
    if storage == "binary":
        return head.encode() + np.rec.fromarrays(columns).tobytes()
    plain = b"".join(column.tobytes() for column in columns)
    packed = b"".join(bytes([len(plain[at : at + 32]) - 1]) + plain[at : at + 32] for at in range(0, len(plain), 32))
    return head.encode() + struct.pack("<II", len(packed), len(plain)) + packed


def ply(xyz, storage="binary_little_endian") -> bytes:
    head = f"ply\nformat {storage} 1.0\nelement vertex {len(xyz)}\nproperty uchar red\n"
    head += "".join(f"property double {axis}\n" for axis in "xyz")
    head += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    if storage == "ascii":
        return (head + "".join(f"7 {x} {y} {z}\n" for x, y, z in xyz) + "3 0 1 2\n").encode()
    rows = np.zeros(len(xyz), [("red", "u1"), ("xyz", ">f8" if "big" in storage else "<f8", 3)])
    rows["xyz"] = xyz
    return head.encode() + rows.tobytes() + b"\3" + bytes(12)
