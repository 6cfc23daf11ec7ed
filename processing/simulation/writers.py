"""A simulated drive as the files that real equipment writes."""

import json
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from processing.errors import StemmapError
from processing.logs.records import Fixes
from processing.progress import Advance, unreported
from processing.simulation import scanners
from processing.simulation.drive import BOOM_REACH_M, Scenario, SimulatedDrive
from processing.simulation.raycast import Optics
from processing.simulation.vlp16 import write_capture
from processing.survey import write_survey

# A handheld scanner, and the drift that its own software leaves in the cloud: a slow sine along each axis.
HANDHELD = scanners.Spinning(
    beams=32,
    columns=600,
    elevations_deg=(-40, 60),
    optics=Optics(noise_m=0.012, divergence=0.002, max_range_m=25),
)
DRIFT_M = 0.01
DRIFT_S_PER_RAD = np.array([7, 11, 5])
CLOUD_UNIT_M = 0.001

OUTLINE_TOLERANCE_M = 0.5  # to which the boundary is simplified
DEGREE_DECIMALS = 7  # about a centimetre


def write_drive(scenario: Scenario, folder: Path, advance: Advance = unreported) -> None:
    """Writes `log/`, the thinned or walked area as `boundary.geojson`, and last the survey `truth/`."""
    log = folder / "log"
    try:
        log.mkdir(parents=True)
    except OSError as error:
        raise StemmapError(f"The folder {log} cannot be made: {error.strerror}.") from error
    drive = SimulatedDrive(scenario)
    write, name = {
        "vlp16": (write_capture, "lidar.pcap"),
        "stem_frames": (_write_stem_frames, "stems.csv"),
        "cloud": (_write_cloud, "plot.laz"),
    }[scenario.log]
    write(drive, log / name, advance)
    if scenario.log != "cloud":
        _write_nmea(drive.fixes(), log / "gnss.nmea")
    _write_boundary(drive, folder / "boundary.geojson")
    write_survey(drive.truth(), folder / "truth")


def _write_stem_frames(drive: SimulatedDrive, path: Path, advance: Advance) -> None:
    with path.open("w", encoding="ascii") as out:
        out.write("time,x,y,z,diameter_m\n")
        for frame in scanners.stem_frames(drive):
            for x, y, z, diameter in np.c_[frame.centres, frame.diameters].tolist():
                out.write(f"{frame.time:.3f},{x:.3f},{y:.3f},{z:.3f},{diameter:.3f}\n")
            advance((frame.time - drive.scenario.epoch) / drive.seconds)


def _write_cloud(drive: SimulatedDrive, path: Path, advance: Advance) -> None:
    """What a handheld scanner's own software exports, blurred by a centimetre of slow drift."""
    import laspy

    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets = np.array(drive.scenario.place, float)
    header.scales = np.full(3, CLOUD_UNIT_M)
    header.add_crs(CRS(drive.scenario.crs))
    with laspy.open(path, "w", header=header) as out:
        for placed in scanners.map_points(drive, scanners.sweeps(drive, HANDHELD)):
            times = np.asarray(placed.times) - drive.scenario.epoch
            drift = DRIFT_M * np.sin(times[0] / DRIFT_S_PER_RAD)
            points = laspy.ScaleAwarePointRecord.zeros(len(times), header=header)
            points.x, points.y, points.z = (placed.xyz + drift).T
            points.gps_time = times
            out.write_points(points)
            advance(times[0] / drive.seconds)


def _write_nmea(fixes: Fixes, path: Path) -> None:
    """A GGA and an RMC sentence for each fix. All claim 8 satellites, an HDOP of 1.4 and a geoid 17 m up."""
    with path.open("w", encoding="ascii", newline="\r\n") as out:
        for time, (lon, lat), height in zip(fixes.times, fixes.lonlat.tolist(), fixes.heights, strict=True):
            utc = datetime.fromtimestamp(time, UTC)
            latitude = _nmea_angle(lat, digits=2, sides="NS")
            longitude = _nmea_angle(lon, digits=3, sides="EW")
            out.write(_sentence(f"GPGGA,{utc:%H%M%S}.00,{latitude},{longitude},1,08,1.4,{height:.1f},M,17.0,M,,"))
            out.write(_sentence(f"GPRMC,{utc:%H%M%S}.00,A,{latitude},{longitude},,,{utc:%d%m%y},,"))


def _nmea_angle(degrees: float, digits: int, sides: str) -> str:
    """Whole degrees in so many digits, then minutes, then the letter of the positive or the negative side."""
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    side = sides[1] if degrees < 0 else sides[0]
    return f"{whole:0{digits}.0f}{minutes:08.5f},{side}"


def _sentence(body: str) -> str:
    checksum = reduce(xor, body.encode())
    return f"${body}*{checksum:02X}\n"


def _write_boundary(drive: SimulatedDrive, path: Path) -> None:
    """The convex hull of what a boom reaches from the road."""
    road = shapely.LineString(drive.road + drive.scenario.place[:2])
    hull = road.buffer(BOOM_REACH_M, cap_style="flat").convex_hull
    corners = shapely.get_coordinates(hull.simplify(OUTLINE_TOLERANCE_M))
    outline = shapely.geometry.polygon.orient(shapely.Polygon(drive.lonlat(corners).round(DEGREE_DECIMALS)))
    path.write_text(json.dumps(shapely.geometry.mapping(outline)), encoding="ascii")
