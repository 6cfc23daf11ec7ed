"""The rig profile: what a log cannot tell about the machine that recorded it."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from processing.errors import InputError

Triple = tuple[float, float, float]

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937}
ACCELERATIONS = {"m/s2": 1.0, "g": 9.80665}
TURN_RATES = {"rad/s": 1.0, "deg/s": math.pi / 180}
VELODYNE_MODELS = (
    "VLP-16", "Puck Hi-Res", "HDL-32E", "VLP-32A", "VLP-32B", "VLP-32C", "VLS-128",
    "HDL-64E S1", "HDL-64E S2", "HDL-64E S3",
)  # fmt: skip
MAX_OFFSET_M = 50  # no machine is longer, so a larger number is in another unit


@dataclass(frozen=True)
class Mount:
    """Where the frame `child` sits in the frame `parent`. Angles are about the fixed x, y and z axes, as in ROS."""

    parent: str
    child: str
    xyz_m: Triple = (0.0, 0.0, 0.0)
    rpy_deg: Triple = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class RigProfile:
    """Whatever is left unset is worked out from the log. docs/inputs.md explains each setting."""

    antenna_offset_m: Triple = (0.0, 0.0, 0.0)  # the GNSS antenna in the rig's frame
    lidars: tuple[str, ...] = ()  # topics of a bag, or senders' addresses in a capture
    imu_topic: str | None = None  # "none" leaves the IMU out
    gnss_topic: str | None = None
    root_frame: str | None = None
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

    def to_mapping(self) -> dict[str, Any]:
        """The settings that differ from the defaults, fit for JSON and for `from_mapping`."""
        defaults = asdict(RigProfile())
        return {key: value for key, value in asdict(self).items() if value != defaults[key]}


def _checked(settings: Any, checks: Mapping[str, Callable[[Any], Any]], owner: str) -> dict[str, Any]:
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
        if not isinstance(value, list | tuple) or len(value) != 3 or not all(_is_number(v, limit) for v in value):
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
    return tuple(map(_name, value if isinstance(value, list | tuple) else [value]))


def _rate(value: Any) -> float:
    if not _is_number(value, 1000) or value < 0.01:
        raise ValueError("a number between 0.01 and 1000")
    return float(value)


def _mounts(value: Any) -> tuple[Mount, ...]:
    if not isinstance(value, list | tuple):
        raise ValueError("a list of transforms")
    checks = {"parent": _name, "child": _name, "xyz_m": _triple(MAX_OFFSET_M), "rpy_deg": _triple(360)}
    mounts = [_checked(mount, checks, "A transform in the rig profile") for mount in value]
    if not all("parent" in mount and "child" in mount and mount["parent"] != mount["child"] for mount in mounts):
        raise ValueError("a parent and a different child in each entry")
    return tuple(Mount(**mount) for mount in mounts)


_SETTINGS: dict[str, Callable[[Any], Any]] = {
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
