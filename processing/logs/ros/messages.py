"""The few message types that are read. Their layouts have never changed, so no definitions are needed."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from processing.arrays import Array
from processing.logs.clouds.file import wanted_fields
from processing.logs.ros.wire import Wire
from processing.logs.transforms import Pose


class MessageKind(Enum):
    CLOUD = auto()
    LIVOX = auto()
    VELODYNE = auto()
    OUSTER = auto()
    SCAN = auto()
    IMU = auto()
    FIX = auto()
    TRANSFORMS = auto()
    TEXT = auto()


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
_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))
_LIVOX_POINT = np.dtype([("offset_ns", "<u4"), ("xyz", "V12"), ("rest", "V3")])
_VELODYNE_PACKET = np.dtype([("stamp", "V8"), ("data", "u1", 1206)])


@dataclass(frozen=True)
class CloudMessage:
    stamp: float
    frame: str
    xyz: Array  # (n, 3) float32, a copy
    times: Array | None  # as the driver wrote them
    rows: int = 1


def point_cloud(wire: Wire) -> CloudMessage:
    stamp, frame = wire.header()
    height, width, count = wire.take("3I")
    fields: list[tuple] = [(wire.string(), *wire.take("IB"), *wire.take("I")) for _ in range(count)]
    order = ">" if wire.take("B")[0] else "<"
    point_step, row_step = wire.take("II")
    data = wire.block()
    # Some drivers leave the row step at zero, or count it in points.
    row_step = row_step if width * point_step <= row_step and height * row_step <= len(data) else width * point_step
    if not height * width:
        return CloudMessage(stamp, frame, np.empty((0, 3), np.float32), None)
    columns = []
    for _, offset, code, _ in (fields[n] for n in wanted_fields([field[0] for field in fields])):
        kind = np.dtype(order + _FIELD_TYPES[code])
        if offset + kind.itemsize > point_step or (height - 1) * row_step + width * point_step > len(data):
            raise ValueError("a cloud is shorter than its fields")
        columns.append(np.ndarray((height, width), kind, data, offset, (row_step, point_step)))
    if columns[0].dtype.kind != "f":
        raise ValueError("a cloud's coordinates are whole numbers in no known unit")
    xyz = np.empty((height, width, 3), np.float32)
    with np.errstate(all="ignore"):
        xyz[..., 0], xyz[..., 1], xyz[..., 2] = columns[:3]
    times = columns[3].astype(columns[3].dtype.newbyteorder("=")).ravel() if len(columns) > 3 else None
    return CloudMessage(stamp, frame, xyz.reshape(-1, 3), times, height)


def livox_cloud(wire: Wire) -> CloudMessage:
    stamp, frame = wire.header()
    timebase = wire.take("QI4B")[0]
    points = wire.rows(_LIVOX_POINT)
    xyz = points["xyz"].copy().view(np.float32).reshape(-1, 3)
    return CloudMessage(stamp or timebase / 1e9, frame, xyz, points["offset_ns"].copy())


def velodyne_packets(wire: Wire) -> tuple[str, Array]:
    frame = wire.header()[1]
    return frame, wire.rows(_VELODYNE_PACKET)["data"].copy()


def imu(wire: Wire) -> tuple[float, str, tuple[float, ...]]:
    """The stamp, the frame, and three turn rates with three forces."""
    stamp, frame = wire.header()
    values = wire.take("28d")
    forces = values[25:28]
    return stamp, frame, (*values[13:16], *(forces if math.isfinite(sum(forces)) else (0.0, 0.0, 0.0)))


def fix(wire: Wire) -> tuple[float, tuple[float, float, float] | None]:
    """The stamp, and longitude, latitude and height if there is a fix. The covariance is too often false to use."""
    stamp = wire.header()[0]
    (status,) = wire.take("b")
    _ = wire.take("H")
    latitude, longitude, height = wire.take("3d")
    return stamp, (longitude, latitude, height) if status >= 0 and math.isfinite(latitude + longitude) else None


def transforms(wire: Wire) -> list[tuple[float, str, str, Pose]]:
    """The stamp, parent, child and pose of each."""
    return [(*wire.header(), wire.string().strip("/"), wire.take("7d")) for _ in range(wire.take("I")[0])]
