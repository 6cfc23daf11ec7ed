"""What matching finds, as a field list stores it."""

from typing import TypedDict


class PairedTree(TypedDict):
    tree: int
    field_dbh_cm: float | None
    dbh_cm: float | None


class MissedTree(TypedDict):
    lon: float
    lat: float
    dbh_cm: float | None


class Accuracy(TypedDict):
    found: int
    missed: int
    false: int
    outside: int
    detection_rate: float
    dbh_bias_cm: float | None
    dbh_rmse_cm: float | None
    position_rmse_m: float | None
    pairs: list[PairedTree]
    missed_trees: list[MissedTree]
    false_trees: list[int]


class DriveBias(TypedDict):
    """Lidar less tape, before any calibration."""

    drive: str
    pairs: int
    bias_cm: float | None
    bias_sd_cm: float | None  # of the mean
