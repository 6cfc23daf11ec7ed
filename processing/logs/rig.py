"""The rig profile: what a log cannot tell about the machine that recorded it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, TypedDict, cast

from processing.errors import InputError
from processing.units import ACCELERATIONS, METRES, SECONDS, TURN_RATES

Triple = tuple[float, float, float]

VELODYNE_MODELS = (
    "VLP-16",
    "Puck Hi-Res",
    "HDL-32E",
    "VLP-32A",
    "VLP-32B",
    "VLP-32C",
    "VLS-128",
    "HDL-64E S1",
    "HDL-64E S2",
    "HDL-64E S3",
)
MAX_OFFSET_M = 50  # no machine is longer, so a larger number is in another unit
MAX_ANGLE_DEG = 360
MIN_SWEEP_RATE_HZ = 0.01
MAX_SWEEP_RATE_HZ = 1000

_Check = Callable[[Any], Any]
"""Gives a setting's value in its proper type, or raises ValueError with the words for what it needs."""


@dataclass(frozen=True)
class Mount:
    """Where the coordinate frame `child` sits in `parent`. Angles are about the fixed x, y and z axes, as in ROS."""

    parent: str
    child: str
    xyz_m: Triple = (0.0, 0.0, 0.0)
    rpy_deg: Triple = (0.0, 0.0, 0.0)


class MountMapping(TypedDict):
    """A `Mount` as JSON holds it."""

    parent: str
    child: str
    xyz_m: Triple
    rpy_deg: Triple


class RigMapping(TypedDict, total=False):
    """A `RigProfile` as JSON holds it. A setting at its default is left out."""

    antenna_offset_m: Triple
    lidars: tuple[str, ...]
    imu_topic: str
    gnss_topic: str
    root_frame: str
    transforms: tuple[MountMapping, ...]
    point_time_unit: str
    acceleration_unit: str
    turn_rate_unit: str
    velodyne_model: str
    sweep_rate_hz: float
    cloud_files: str
    cloud_crs: str
    cloud_unit: str
    cloud_up: str


@dataclass(frozen=True)
class RigProfile:
    """Whatever is left unset is worked out from the log. docs/company/settings.md explains each setting."""

    antenna_offset_m: Triple = (0.0, 0.0, 0.0)  # the GNSS antenna in the rig's coordinates
    lidars: tuple[str, ...] = ()  # topics of a bag, or senders' addresses in a capture
    imu_topic: str | None = None  # "none" leaves the IMU out
    gnss_topic: str | None = None
    root_frame: str | None = None  # the coordinate frame whose path is written
    transforms: tuple[Mount, ...] = ()  # these win over the log's own
    point_time_unit: str | None = None
    acceleration_unit: str | None = None
    turn_rate_unit: str | None = None
    velodyne_model: str | None = None
    sweep_rate_hz: float | None = None  # of sweep files that carry no times
    cloud_files: str | None = None  # whether many PCD or PLY files are "sweeps" or "tiles" of one cloud
    cloud_crs: str | None = None
    cloud_unit: str | None = None
    cloud_up: str | None = None

    @classmethod
    def from_mapping(cls, settings: Mapping[str, Any]) -> "RigProfile":
        """Checks settings as they come from TOML or JSON."""
        return cls(**_checked(settings, _SETTINGS, "The rig profile"))

    def to_mapping(self) -> RigMapping:
        """The settings that differ from the defaults, fit for JSON and for `from_mapping`."""
        defaults = asdict(RigProfile())
        changed = {key: value for key, value in asdict(self).items() if value != defaults[key]}
        return cast(RigMapping, changed)


def _checked(settings: Any, checks: Mapping[str, _Check], owner: str) -> dict[str, Any]:
    """The settings of one table of TOML or JSON, each passed through its check. `owner` begins a message."""
    if not isinstance(settings, Mapping):
        raise InputError(f"{owner} must be a table of settings.")
    values = {}
    for key, value in settings.items():
        if key not in checks:
            raise InputError(f"{owner} has no setting {key!r}; its settings are {', '.join(checks)}.")
        try:
            if value is not None:
                values[key] = checks[key](value)
        except ValueError as error:
            raise InputError(f"{owner} needs {error} for {key}, not {value!r}.") from None
    return values


def _is_number(value: Any, limit: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= limit


def _triple(limit: float) -> Callable[[Any], Triple]:
    def check(value: Any) -> Triple:
        is_triple = isinstance(value, list | tuple) and len(value) == 3
        if not is_triple or not all(_is_number(number, limit) for number in value):
            raise ValueError(f"three numbers between -{limit} and {limit}")
        return float(value[0]), float(value[1]), float(value[2])

    return check


def _one_of(choices: Collection[str]) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return value

    return check


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("a name")
    return value.strip()


def _names(value: Any) -> tuple[str, ...]:
    listed = value if isinstance(value, list | tuple) else [value]
    return tuple(map(_name, listed))


def _rate(value: Any) -> float:
    if not _is_number(value, MAX_SWEEP_RATE_HZ) or value < MIN_SWEEP_RATE_HZ:
        raise ValueError(f"a number between {MIN_SWEEP_RATE_HZ} and {MAX_SWEEP_RATE_HZ}")
    return float(value)


def _mounts(value: Any) -> tuple[Mount, ...]:
    if not isinstance(value, list | tuple):
        raise ValueError("a list of transforms")
    mounts = [_checked(mount, _MOUNT_SETTINGS, "A transform in the rig profile") for mount in value]
    for mount in mounts:
        if "parent" not in mount or "child" not in mount or mount["parent"] == mount["child"]:
            raise ValueError("a parent and a different child in each entry")
    return tuple(Mount(**mount) for mount in mounts)


_MOUNT_SETTINGS: dict[str, _Check] = {
    "parent": _name,
    "child": _name,
    "xyz_m": _triple(MAX_OFFSET_M),
    "rpy_deg": _triple(MAX_ANGLE_DEG),
}
_SETTINGS: dict[str, _Check] = {
    "antenna_offset_m": _triple(MAX_OFFSET_M),
    "lidars": _names,
    "imu_topic": _name,
    "gnss_topic": _name,
    "root_frame": _name,
    "transforms": _mounts,
    "point_time_unit": _one_of(SECONDS),
    "acceleration_unit": _one_of(ACCELERATIONS),
    "turn_rate_unit": _one_of(TURN_RATES),
    "velodyne_model": _one_of(VELODYNE_MODELS),
    "sweep_rate_hz": _rate,
    "cloud_files": _one_of(("sweeps", "tiles")),
    "cloud_crs": _name,
    "cloud_unit": _one_of(METRES),
    "cloud_up": _one_of(("y", "z")),
}
