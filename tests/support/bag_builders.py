"""ROS messages and bags, serialised and written by the rosbags and mcap libraries."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mcap.writer
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from tests.support.log_builders import START

DEFINITIONS = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "livox_ros_driver2/msg/CustomPoint": "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\n"
    "uint8 reflectivity\nuint8 tag\nuint8 line",
    "livox_ros_driver2/msg/CustomMsg": "std_msgs/Header header\nuint64 timebase\nuint32 point_num\n"
    "uint8 lidar_id\nuint8[3] rsvd\nlivox_ros_driver2/CustomPoint[] points",
    "velodyne_msgs/msg/VelodynePacket": "builtin_interfaces/Time stamp\nuint8[1206] data",
    "velodyne_msgs/msg/VelodyneScan": "std_msgs/Header header\nvelodyne_msgs/VelodynePacket[] packets",
    "rslidar_msg/msg/RslidarPacket": "uint8[] data",
}
FIELD_CODES = {"u1": 2, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
SHARES = np.arange(360) / 360
DELAYS = SHARES / 10
RING = np.c_[8 * np.cos(-2 * np.pi * SHARES), 8 * np.sin(-2 * np.pi * SHARES), np.cos(70 * SHARES)]
SWEEP_TIMES = np.arange(30) / 10
POINT_TIMES = (SWEEP_TIMES[:, None] + DELAYS).ravel()


@dataclass
class Message:
    """Times are seconds from START. `fields` is a message's type followed by its fields, which may be such tuples."""

    topic: str
    received: float
    fields: tuple


@cache
def _store(ros1):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name, text in DEFINITIONS.items():
        if name not in store.types:
            store.register(get_types_from_msg(text, name))
    return store


def _built(value, ros1):
    if not isinstance(value, tuple):
        return [_built(item, ros1) for item in value] if isinstance(value, list) else value
    fields = [0, *value[1:]] if ros1 and value[0] == "std_msgs/Header" else value[1:]
    return _store(ros1).types[value[0].replace("/", "/msg/")](*(_built(field, ros1) for field in fields))


def _ns(time):
    return int(START) * 10**9 + round(time * 1e9)


def _header(stamp, frame):
    return "std_msgs/Header", ("builtin_interfaces/Time", *divmod(_ns(stamp), 10**9)), frame


def _vector(values):
    return "geometry_msgs/Vector3", *values


def cloud(
    time, /, xyz=RING, *, topic="/points", frame="lidar", clock=0.0, rows=1, order="<", pad=0, **extra
) -> Message:
    """Has the field `t` in nanoseconds unless other fields are given."""
    columns = dict(zip("xyz", xyz.T.astype("f4"), strict=True)) | (extra or {"t": np.round(DELAYS * 1e9).astype("u4")})
    layout, offset = {}, 0
    for name, column in columns.items():
        layout[name], offset = (column.dtype.newbyteorder(order), offset), offset + column.itemsize + pad
    points = np.zeros(len(xyz), layout)
    for name, column in columns.items():
        points[name] = column
    data = np.pad(points.view("u1").reshape(rows, -1), ((0, 0), (0, pad)))
    fields = [("sensor_msgs/PointField", name, at, FIELD_CODES[kind.str[1:]], 1) for name, (kind, at) in layout.items()]
    shape = (rows, len(xyz) // rows, fields, order == ">", points.itemsize, data.shape[1], data.ravel(), True)
    return Message(topic, time + 0.11, ("sensor_msgs/PointCloud2", _header(time + clock, frame), *shape))


def clouds(**options) -> list[Message]:
    return [cloud(time, **options) for time in SWEEP_TIMES]


def livox(time) -> Message:
    points = [
        ("livox_ros_driver2/CustomPoint", round(t * 1e9), *xyz, 9, 0, 1) for t, xyz in zip(DELAYS, RING, strict=True)
    ]
    points.append(("livox_ros_driver2/CustomPoint", 99_999_999, 0, 0, 0, 0, 0, 0))
    fields = _header(time, "livox"), _ns(time), len(points), 0, np.zeros(3, "u1"), points
    return Message("/livox/lidar", time + 0.11, ("livox_ros_driver2/CustomMsg", *fields))


def velodyne_scan(time, payloads) -> Message:
    stamp = _header(time, "velodyne")
    packets = [("velodyne_msgs/VelodynePacket", stamp[1], np.frombuffer(payload, "u1")) for payload in payloads]
    return Message("/velodyne_packets", time + 0.002, ("velodyne_msgs/VelodyneScan", stamp, packets))


def scan(time, ranges, *, topic="/scan", frame="laser", first=-np.pi / 2, beam_s=1 / 360 / 50) -> Message:
    step = np.radians(1)
    fields = (
        first,
        first + step * (len(ranges) - 1),
        step,
        beam_s,
        1 / 50,
        0.1,
        30.0,
        np.float32(ranges),
        np.empty(0, "f4"),
    )
    return Message(topic, time + 0.012, ("sensor_msgs/LaserScan", _header(time, frame), *fields))


def imus(*, force=(0, 0, 9.81), rate=(0, 0, 0.3), frame="lidar", clock=0.0, noise=1e-4, topic="/imu") -> list[Message]:
    rng, none = np.random.default_rng(3), np.zeros(9)
    messages = []
    for time in np.arange(150) / 50:
        turn, push = (_vector(rng.normal(value, noise)) for value in (rate, force))
        fields = _header(time + clock, frame), ("geometry_msgs/Quaternion", 0, 0, 0, 1), none, turn, none, push, none
        messages.append(Message(topic, time + 0.001, ("sensor_msgs/Imu", *fields)))
    return messages


def fix(time, lon=30.19, lat=63.31, status=0, clock=0.0) -> Message:
    fields = _header(time + clock, "gnss"), ("sensor_msgs/NavSatStatus", status, 1), lat, lon, 150.0, np.zeros(9), 0
    return Message("/fix", time + 0.05, ("sensor_msgs/NavSatFix", *fields))


def transform(parent, child, xyz=(0, 0, 0), rpy=(0, 0, 0), time=None) -> Message:
    turn = "geometry_msgs/Quaternion", *Rotation.from_euler("xyz", rpy, degrees=True).as_quat()
    pose = "geometry_msgs/Transform", _vector(xyz), turn
    stamped = "geometry_msgs/TransformStamped", _header(time or 0, parent), child, pose
    return Message("/tf_static" if time is None else "/tf", time or 0, ("tf2_msgs/TFMessage", [stamped]))


def _serialised(messages, ros1, in_order):
    store = _store(ros1)
    for message in sorted(messages, key=lambda message: message.received) if in_order else messages:
        built = _built(message.fields, ros1)
        data = (store.serialize_ros1 if ros1 else store.serialize_cdr)(built, built.__msgtype__)
        yield message.topic, built.__msgtype__, _ns(message.received), bytes(data)


def bag(path: Path, messages, kind="bag", in_order=True) -> Path:
    """`kind` is bag, db3, mcap or mcap1 (the ROS 1 profile), with a compression or `loose` after a dash."""
    kind, _, packing = kind.partition("-")
    path.parent.mkdir(parents=True, exist_ok=True)
    ros1 = kind in ("bag", "mcap1")
    rows = _serialised(messages, ros1, in_order)
    if kind.startswith("mcap"):
        return _mcap(path, rows, ros1, packing)
    writer = rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=8)
    if ros1:
        writer.chunk_threshold = 20_000
        if packing:
            writer.set_compression(rosbag1.Writer.CompressionFormat[packing.upper()])
    elif packing:
        writer.set_compression(rosbag2.CompressionMode[packing.upper()], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connection = cache(lambda topic, name: writer.add_connection(topic, name, typestore=_store(ros1)))
        for topic, name, time, data in rows:
            writer.write(connection(topic, name), time, data)
    return path


def _mcap(path, rows, ros1, packing):
    """Each topic gets two channels, which take turns, and no message definitions."""
    compression = mcap.writer.CompressionType[packing.upper() if packing in ("zstd", "lz4") else "NONE"]
    with path.open("wb") as file:
        writer = mcap.writer.Writer(file, chunk_size=20_000, compression=compression, use_chunking=packing != "loose")
        writer.start("ros1" if ros1 else "ros2")

        @cache
        def channel(topic, name, _):
            schema = writer.register_schema(name.replace("/msg/", "/") if ros1 else name, "", b"")
            return writer.register_channel(topic, "ros1" if ros1 else "cdr", schema)

        for n, (topic, name, time, data) in enumerate(rows):
            writer.add_message(channel(topic, name, n % 2), time, data, time)
        writer.finish()
    return path
