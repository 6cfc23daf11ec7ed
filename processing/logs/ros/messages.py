"""The few message types that are read. Their layouts have never changed, so no definitions are needed."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.logs.clouds.file import wanted_fields
from processing.logs.ros.wire import Wire
from processing.logs.transforms import Pose, frame_name
from processing.units import NS_PER_S


class MessageKind(Enum):
    CLOUD = auto()
    LIVOX = auto()
    VELODYNE = auto()
    OUSTER = auto()
    SCAN = auto()  # a line of a 2D scanner
    IMU = auto()
    FIX = auto()
    TRANSFORMS = auto()
    TEXT = auto()  # may be an Ouster's metadata


LIDAR_KINDS = (MessageKind.CLOUD, MessageKind.LIVOX, MessageKind.VELODYNE, MessageKind.OUSTER, MessageKind.SCAN)
KINDS = {
    "sensor_msgs/PointCloud2": MessageKind.CLOUD,
    "livox_ros_driver/CustomMsg": MessageKind.LIVOX,
    "livox_ros_driver2/CustomMsg": MessageKind.LIVOX,
    "livox_interfaces/CustomMsg": MessageKind.LIVOX,
    "livox_interfaces2/CustomMsg": MessageKind.LIVOX,
    "velodyne_msgs/VelodyneScan": MessageKind.VELODYNE,
    "ouster_ros/PacketMsg": MessageKind.OUSTER,
    "ouster_sensor_msgs/PacketMsg": MessageKind.OUSTER,
    "ouster_msgs/PacketMsg": MessageKind.OUSTER,
    "sensor_msgs/LaserScan": MessageKind.SCAN,
    "sensor_msgs/Imu": MessageKind.IMU,
    "sensor_msgs/NavSatFix": MessageKind.FIX,
    "tf2_msgs/TFMessage": MessageKind.TRANSFORMS,
    "tf/tfMessage": MessageKind.TRANSFORMS,
    "std_msgs/String": MessageKind.TEXT,
}
# NumPy's type for each datatype of a PointField.
_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8", 9: "i8", 10: "u8"}
_LIVOX_POINT = np.dtype([("offset_ns", "<u4"), ("xyz", "V12"), ("reflectivity_tag_line", "V3")])
_VELODYNE_PACKET = np.dtype([("stamp", "V8"), ("data", "u1", 1206)])
# An Imu is an orientation (4 numbers), turn rates (3) and forces (3), each followed by its covariance (9).
_IMU_RATES = slice(13, 16)
_IMU_FORCES = slice(25, 28)
_NO_FORCES = (0.0, 0.0, 0.0)

StampedTransform = tuple[float, str, str, Pose]  # the stamp, the parent, the child, and `parent_from_child`


@dataclass(frozen=True)
class CloudMessage:
    stamp: float
    frame: str  # the coordinate frame of the points
    xyz: Array  # (n, 3) float32, a copy
    times: Array | None  # as the driver wrote them
    rows: int = 1  # several in an organised cloud


class ScanMessage(NamedTuple):
    stamp: float
    frame_id: str
    first_angle: float  # rad
    angle_step: float  # rad from beam to beam
    time_step: float  # s from beam to beam
    nearest: float  # m; ranges outside these two are no returns
    farthest: float
    ranges: Array  # (n,) float32, m; a copy


class ImuMessage(NamedTuple):
    stamp: float
    frame_id: str
    values: tuple[float, ...]  # three turn rates and three forces


class _PointField(NamedTuple):
    name: str
    offset: int  # bytes into a point
    datatype: int


def point_cloud(wire: Wire) -> CloudMessage:
    stamp, frame_id = wire.header()
    height, width, field_count = wire.take("3I")
    fields = [_point_field(wire) for _ in range(field_count)]
    (is_big_endian,) = wire.take("B")
    point_step, row_step = wire.take("II")
    data = wire.block()
    if not height * width:
        return CloudMessage(stamp, frame_id, np.empty((0, 3), np.float32), None)
    row_bytes = width * point_step
    if row_step < row_bytes or height * row_step > len(data):
        row_step = row_bytes  # some drivers leave it at zero, or count it in points

    def column(field: _PointField) -> Array:
        kind = np.dtype((">" if is_big_endian else "<") + _FIELD_TYPES[field.datatype])
        if field.offset + kind.itemsize > point_step or (height - 1) * row_step + row_bytes > len(data):
            raise ValueError("a cloud is shorter than its fields")
        return np.ndarray((height, width), kind, data, field.offset, strides=(row_step, point_step))

    columns = [column(fields[n]) for n in wanted_fields([field.name for field in fields])]
    if columns[0].dtype.kind != "f":
        raise ValueError("a cloud's coordinates are whole numbers in no known unit")
    xyz = np.empty((height, width, 3), np.float32)
    with np.errstate(all="ignore"):
        for axis in range(3):
            xyz[..., axis] = columns[axis]
    times = None
    if len(columns) > 3:
        native = columns[3].dtype.newbyteorder("=")
        times = columns[3].astype(native).ravel()
    return CloudMessage(stamp, frame_id, xyz.reshape(-1, 3), times, height)


def _point_field(wire: Wire) -> _PointField:
    name = wire.string()
    offset, datatype = wire.take("IB")
    wire.take("I")  # how many numbers it has; the first is used
    return _PointField(name, offset, datatype)


def livox_cloud(wire: Wire) -> CloudMessage:
    stamp, frame_id = wire.header()
    timebase_ns, _point_count, _lidar_id, *_reserved = wire.take("QI4B")
    points = wire.rows(_LIVOX_POINT)
    xyz = points["xyz"].copy().view(np.float32).reshape(-1, 3)
    return CloudMessage(stamp or timebase_ns / NS_PER_S, frame_id, xyz, points["offset_ns"].copy())


def velodyne_packets(wire: Wire) -> tuple[str, Array]:
    """The coordinate frame, and a row of bytes for each packet."""
    _, frame_id = wire.header()
    return frame_id, wire.rows(_VELODYNE_PACKET)["data"].copy()


def ouster_packet(wire: Wire) -> Array:
    """One row of bytes, from the lidar or from its IMU. The message has no header."""
    return np.frombuffer(wire.block(), np.uint8)[None]


def laser_scan(wire: Wire) -> ScanMessage:
    stamp, frame_id = wire.header()
    first_angle, _last_angle, angle_step, time_step, _period, nearest, farthest = wire.take("7f")
    ranges = np.frombuffer(wire.block(item_bytes=4), "<f4").copy()
    return ScanMessage(stamp, frame_id, first_angle, angle_step, time_step, nearest, farthest, ranges)


def imu(wire: Wire) -> ImuMessage:
    """Forces that are not finite are given as zeros, so that the turn rates can still be used."""
    stamp, frame_id = wire.header()
    numbers = wire.take("28d")
    forces = numbers[_IMU_FORCES]
    if not math.isfinite(sum(forces)):
        forces = _NO_FORCES
    return ImuMessage(stamp, frame_id, numbers[_IMU_RATES] + forces)


def fix(wire: Wire) -> tuple[float, tuple[float, float, float] | None]:
    """The stamp, and longitude, latitude and height if there is a fix. The covariance is too often false to use."""
    stamp, _ = wire.header()
    (status,) = wire.take("b")  # negative without a fix
    wire.take("H")  # the satellite systems that were used
    latitude, longitude, height = wire.take("3d")
    if status < 0 or not math.isfinite(latitude + longitude):
        return stamp, None
    return stamp, (longitude, latitude, height)


def transforms(wire: Wire) -> list[StampedTransform]:
    (count,) = wire.take("I")
    found = []
    for _ in range(count):
        stamp, parent = wire.header()
        child = frame_name(wire.string())
        found.append((stamp, parent, child, wire.take("7d")))
    return found
