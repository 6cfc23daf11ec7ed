"""A simulated drive as the ROS 1 bag that its drivers would record. The rosbags library does the writing."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.simulation import SimulatedDrive, scanners
from processing.simulation.scanners import LINE_HZ, LineScanner, SolidState, Spinning

RIG_FRAME = "base_link"
NS_PER_S = 10**9
POINT = np.dtype([("xyz", "<f4", 3), ("t", "<u4")])
FLOAT32 = 7  # this and the next are PointField's codes
UINT32 = 6
LINE_VIEW_DEG = 180  # of every `LineScanner`
LINE_RANGE_M = (0.1, 100.0)  # the limits that a LaserScan states; every simulated return lies between them

_TYPES = get_typestore(Stores.ROS1_NOETIC)
_TYPES.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))


class Message(NamedTuple):
    time: float  # Unix time
    topic: str
    content: Any  # one of the classes that rosbags generates


def write_bag(path: Path, streams: Iterable[Iterable[Message]]) -> None:
    """Merges streams that are each in time order."""
    with Writer(path) as writer:

        @cache
        def connection(topic: str, kind: str) -> Connection:
            return writer.add_connection(topic, kind, typestore=_TYPES)

        for time, topic, content in heapq.merge(*streams, key=lambda message: message.time):
            kind = content.__msgtype__
            writer.write(connection(topic, kind), _nanoseconds(time), _TYPES.serialize_ros1(content, kind))


def cloud_messages(drive: SimulatedDrive, scanner: Spinning | SolidState) -> Iterator[Message]:
    fields = [
        _new("sensor_msgs/PointField", name="x", offset=0, datatype=FLOAT32, count=1),
        _new("sensor_msgs/PointField", name="y", offset=4, datatype=FLOAT32, count=1),
        _new("sensor_msgs/PointField", name="z", offset=8, datatype=FLOAT32, count=1),
        _new("sensor_msgs/PointField", name="t", offset=12, datatype=UINT32, count=1),
    ]
    for sweep in scanners.sweeps(drive, scanner):
        points = np.zeros(len(sweep.points), POINT)
        points["xyz"] = sweep.points
        points["t"] = np.round(sweep.delays * NS_PER_S)
        cloud = _new(
            "sensor_msgs/PointCloud2",
            header=_header(sweep.time),
            height=1,
            width=len(points),
            fields=fields,
            is_bigendian=False,
            point_step=POINT.itemsize,
            row_step=points.nbytes,
            data=points.view("u1"),
            is_dense=True,
        )
        yield Message(sweep.time, "/points", cloud)


def line_messages(drive: SimulatedDrive, scanner: LineScanner) -> Iterator[Message]:
    """Each line as a LaserScan, after the scanner's pose on the rig at the line's start."""
    step = np.radians(scanner.step_deg)
    beam_s = scanner.step_deg / 360 / LINE_HZ
    epoch = drive.scenario.epoch
    for line in scanners.scan_lines(drive, [scanner]):
        # A line holds only the beams that returned, and their times tell which those are. They fill half a turn.
        seconds = line.time - epoch + line.delays.astype(float)
        start = round(seconds[0] * LINE_HZ - 1 / 4) / LINE_HZ
        beams = np.round((seconds - start) / beam_s).astype(int)
        ranges = np.full(round(LINE_VIEW_DEG / scanner.step_deg) + 1, np.inf, "f4")
        ranges[beams] = np.linalg.norm(line.points - line.origin, axis=1)
        scan = _new(
            "sensor_msgs/LaserScan",
            header=_header(epoch + start, scanner.name),
            angle_min=-np.radians(LINE_VIEW_DEG / 2),
            angle_max=np.radians(LINE_VIEW_DEG / 2),
            angle_increment=step,
            time_increment=beam_s,
            scan_time=1 / LINE_HZ,
            range_min=LINE_RANGE_M[0],
            range_max=LINE_RANGE_M[1],
            ranges=ranges,
            intensities=np.empty(0, "f4"),
        )
        yield _mounting(scanner, epoch, start)
        yield Message(epoch + start, f"/{scanner.name}/scan", scan)


def imu_messages(drive: SimulatedDrive, hz: int) -> Iterator[Message]:
    unknown = np.zeros(9)
    absent = np.r_[-1.0, np.zeros(8)]  # ROS's mark for an IMU that gives no orientation
    for sample in drive.imu(hz):
        assert sample.force is not None
        imu = _new(
            "sensor_msgs/Imu",
            header=_header(sample.time),
            orientation=_quaternion(Rotation.identity()),
            orientation_covariance=absent,
            angular_velocity=_vector(sample.turn_rate),
            angular_velocity_covariance=unknown,
            linear_acceleration=_vector(sample.force),
            linear_acceleration_covariance=unknown,
        )
        yield Message(sample.time, "/imu", imu)


def fix_messages(drive: SimulatedDrive) -> Iterator[Message]:
    fixes = drive.fixes()
    for time, (lon, lat), height in zip(fixes.times, fixes.lonlat, fixes.heights, strict=True):
        fix = _new(
            "sensor_msgs/NavSatFix",
            header=_header(time),
            status=_new("sensor_msgs/NavSatStatus", status=0, service=1),  # a plain fix, by GPS
            latitude=lat,
            longitude=lon,
            altitude=height,
            position_covariance=np.zeros(9),
            position_covariance_type=0,
        )
        yield Message(time, "/fix", fix)


def _mounting(scanner: LineScanner, epoch: int, seconds: float) -> Message:
    yaw_deg = scanner.yaw_deg + 360 * scanner.turns_per_s * seconds
    rig_from_scanner = _new(
        "geometry_msgs/Transform",
        translation=_vector(scanner.origin),
        rotation=_quaternion(Rotation.from_euler("ZX", (yaw_deg, scanner.roll_deg), degrees=True)),
    )
    stamped = _new(
        "geometry_msgs/TransformStamped",
        header=_header(epoch + seconds),
        child_frame_id=scanner.name,
        transform=rig_from_scanner,
    )
    return Message(epoch + seconds, "/tf", _new("tf2_msgs/TFMessage", transforms=[stamped]))


def _new(kind: str, **fields: Any) -> Any:
    return _TYPES.types[kind.replace("/", "/msg/")](**fields)


def _nanoseconds(time: float) -> int:
    return round(time * NS_PER_S)


def _header(time: float, frame_id: str = RIG_FRAME) -> Any:
    sec, nanosec = divmod(_nanoseconds(time), NS_PER_S)
    stamp = _new("builtin_interfaces/Time", sec=sec, nanosec=nanosec)
    return _new("std_msgs/Header", seq=0, stamp=stamp, frame_id=frame_id)


def _vector(xyz: Array | Sequence[float]) -> Any:
    x, y, z = xyz
    return _new("geometry_msgs/Vector3", x=x, y=y, z=z)


def _quaternion(rotation: Rotation) -> Any:
    x, y, z, w = rotation.as_quat()
    return _new("geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)
