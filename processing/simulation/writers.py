"""A simulated drive as the files that real equipment writes."""

import json
import struct
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS, Transformer

from processing.errors import StemmapError
from processing.logs.records import Fixes
from processing.progress import Advance, unreported
from processing.simulation import scanners
from processing.simulation.drive import BOOM_REACH_M, Scenario, SimulatedDrive
from processing.simulation.raycast import Optics
from processing.survey import write_survey

# The VLP-16, from its manual: a packet is 12 blocks of two firings of 16 lasers.
ELEVATIONS = np.radians([-15, 1, -13, 3, -11, 5, -9, 7, -7, 9, -5, 11, -3, 13, -1, 15])
FIRING_S = 55.296e-6
LASER_S = 2.304e-6
FIRINGS = 24
RANGE_UNIT_M = 0.002
FOCUS_M = 0.04191
BLOCK = np.dtype([("flag", "<u2"), ("azimuth", "<u2"), ("returns", [("range", "<u2"), ("intensity", "u1")], 32)])
RECORD = np.dtype(
    [("pcap", "<u4", 4), ("udp", "V42"), ("blocks", BLOCK, 12), ("microsecond", "<u4"), ("model", "u1", 2)]
)
UDP_HEADERS = bytes.fromhex("ffffffffffff607688000000 0800 450004d200004000ff11b4a9c0a801c9ffffffff 0940094004be0000")
PACKETS_AT_ONCE = 75  # a turn, in which the boom counts as still
HANDHELD = scanners.Spinning(32, 600, (-40, 60), optics=Optics(0.012, 0.002, 25))


def write_drive(scenario: Scenario, folder: Path, advance: Advance = unreported) -> None:
    """Writes `log/`, the thinned or walked area as `boundary.geojson`, and last the survey `truth/`."""
    log = folder / "log"
    try:
        log.mkdir(parents=True)
    except OSError as error:
        raise StemmapError(f"The folder {log} cannot be made: {error.strerror}.") from error
    drive = SimulatedDrive(scenario)
    {"vlp16": _write_capture, "stem_frames": _write_stem_frames, "cloud": _write_cloud}[scenario.log](
        drive, log, advance
    )
    if scenario.log != "cloud":
        _write_nmea(drive.fixes(), log / "gnss.nmea")
    _write_boundary(drive, folder / "boundary.geojson")
    write_survey(drive.truth(), folder / "truth")


def _write_capture(drive: SimulatedDrive, folder: Path, advance: Advance) -> None:
    packets = int(drive.seconds / FIRING_S / FIRINGS)
    with (folder / "lidar.pcap").open("wb") as out:
        out.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for first in range(0, packets - PACKETS_AT_ONCE + 1, PACKETS_AT_ONCE):
            out.write(_packets(drive, first))
            advance(first / packets)


def _packets(drive: SimulatedDrive, first: int) -> bytes:
    times = (first * FIRINGS + np.arange(PACKETS_AT_ONCE * FIRINGS))[:, None] * FIRING_S + np.arange(16) * LASER_S
    clockwise = times / scanners.SWEEP_S % 1 * 360
    seen = np.abs(clockwise[:, 0] - 180) >= 180 - drive.scenario.view_deg / 2
    directions = scanners.unit_vectors(-np.radians(clockwise[seen]), ELEVATIONS).reshape(-1, 3)
    offsets = np.tile(np.outer(np.tan(ELEVATIONS), (0, 0, -FOCUS_M)), (seen.sum(), 1))
    ranges = np.zeros(times.shape)
    ranges[seen] = drive.scan(times[seen].ravel(), directions, Optics(), offsets).reshape(-1, 16)

    records = np.zeros(PACKETS_AT_ONCE, RECORD)
    blocks = records["blocks"]
    blocks["flag"] = 0xEEFF
    blocks["azimuth"] = np.round(clockwise[::2, 0] * 100).reshape(-1, 12) % 36000
    blocks["returns"]["range"] = np.round(ranges / RANGE_UNIT_M).reshape(-1, 12, 32)
    blocks["returns"]["intensity"] = 30
    sent = np.round(times[::FIRINGS, 0] * 1e6).astype(np.int64) + drive.scenario.epoch * 10**6
    received = sent + drive.rng.integers(1330, 2200, len(sent))
    records["pcap"] = np.c_[received // 10**6, received % 10**6, np.full((len(sent), 2), RECORD.itemsize - 16)]
    records["udp"] = np.void(UDP_HEADERS)
    records["model"] = (0x37, 0x22)
    records["microsecond"] = sent % (3600 * 10**6)
    return records.tobytes()


def _write_stem_frames(drive: SimulatedDrive, folder: Path, advance: Advance) -> None:
    with (folder / "stems.csv").open("w", encoding="ascii") as out:
        out.write("time,x,y,z,diameter_m\n")
        for frame in scanners.stem_frames(drive):
            rows = np.c_[frame.centres, frame.diameters].tolist()
            out.writelines(f"{frame.time:.3f},{x:.3f},{y:.3f},{z:.3f},{diameter:.3f}\n" for x, y, z, diameter in rows)
            advance((frame.time - drive.scenario.epoch) / drive.seconds)


def _write_cloud(drive: SimulatedDrive, folder: Path, advance: Advance) -> None:
    """What a handheld scanner's own software exports, blurred by a centimetre of slow drift."""
    import laspy

    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets = np.array(drive.scenario.place, float)
    header.scales = np.full(3, 0.001)
    header.add_crs(CRS(drive.scenario.crs))
    with laspy.open(folder / "plot.laz", "w", header=header) as out:
        for placed in scanners.map_points(drive, scanners.sweeps(drive, HANDHELD)):
            times = np.asarray(placed.times) - drive.scenario.epoch
            points = laspy.ScaleAwarePointRecord.zeros(len(times), header=header)
            points.x, points.y, points.z = (placed.xyz + 0.01 * np.sin(times[0] / np.array([7, 11, 5]))).T
            points.gps_time = times
            out.write_points(points)
            advance(times[0] / drive.seconds)


def _write_nmea(fixes: Fixes, path: Path) -> None:
    def angle(degrees: float, digits: int, sides: str) -> str:
        whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
        return f"{whole:0{digits}.0f}{minutes:08.5f},{sides[degrees < 0]}"

    with path.open("w", encoding="ascii", newline="\r\n") as out:
        for time, (lon, lat), height in zip(fixes.times, fixes.lonlat.tolist(), fixes.heights, strict=True):
            utc = datetime.fromtimestamp(time, UTC)
            place = f"{angle(lat, 2, 'NS')},{angle(lon, 3, 'EW')}"
            for body in (
                f"GPGGA,{utc:%H%M%S}.00,{place},1,08,1.4,{height:.1f},M,17.0,M,,",
                f"GPRMC,{utc:%H%M%S}.00,A,{place},,,{utc:%d%m%y},,",
            ):
                out.write(f"${body}*{reduce(xor, body.encode()):02X}\n")


def _write_boundary(drive: SimulatedDrive, path: Path) -> None:
    strips = shapely.LineString(drive.road + drive.scenario.place[:2]).buffer(BOOM_REACH_M, cap_style="flat")
    corners = shapely.get_coordinates(strips.convex_hull.simplify(0.5))
    lonlat = Transformer.from_crs(drive.scenario.crs, 4326, always_xy=True).transform(*corners.T)
    outline = shapely.geometry.polygon.orient(shapely.Polygon(np.column_stack(lonlat).round(7)))
    path.write_text(json.dumps(shapely.geometry.mapping(outline)), encoding="ascii")
