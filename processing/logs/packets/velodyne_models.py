"""Which Velodyne sent a packet, and where and when its lasers fire."""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import velodyne_decoder
import yaml

from processing.arrays import Array, kernel
from processing.errors import InputError
from processing.logs.source import Reading

BLOCK = np.dtype([("bank", "<u2"), ("azimuth", "<u2"), ("returns", [("range", "<u2"), ("intensity", "u1")], 32)])
PACKET = np.dtype([("blocks", BLOCK, 12), ("microsecond", "<u4"), ("mode", "u1"), ("product", "u1")])
DUAL_RETURN = 0x39
VLP32_A_OR_B = 0x23
_CHANNELS = np.arange(32)


@dataclass(frozen=True)
class Model:
    library_name: str
    product: int | None = None  # the packet's last byte
    block_us: float | None = None  # from one block to the next, for the models whose lasers all fit in a block
    channel_us: Array | None = None  # from the start of a block to the firing of each of its channels


_PUCK_US = _CHANNELS // 16 * 55.296 + _CHANNELS % 16 * 2.304
MODELS = {
    "VLP-16": Model("VLP16", 0x22, 110.592, _PUCK_US),
    "Puck Hi-Res": Model("PuckHiRes", 0x24, 110.592, _PUCK_US),
    "HDL-32E": Model("HDL32E", 0x21, 46.08, _CHANNELS * 1.152),
    "VLP-32C": Model("VLP32C", 0x28, 55.296, _CHANNELS // 2 * 2.304),
    "VLP-32A": Model("VLP32A"),
    "VLP-32B": Model("VLP32B"),
    "VLS-128": Model("VLS128", 0xA1),
    "HDL-64E S1": Model("HDL64E_S1"),
    "HDL-64E S2": Model("HDL64E_S2"),
    "HDL-64E S3": Model("HDL64E_S3"),
}


@kernel
def is_velodyne(payloads: Array) -> Array:
    """For each row of 1206 bytes, whether it is a Velodyne's data packet: each block names a bank and an azimuth."""
    good = np.ones(len(payloads), np.bool_)
    for n in range(len(payloads)):
        for at in range(0, 1200, 100):
            flag = payloads[n, at]
            bank = payloads[n, at + 1]
            azimuth = payloads[n, at + 2] + 256 * payloads[n, at + 3]
            good[n] &= flag == 0xFF and bank in (0xEE, 0xDD, 0xCC, 0xBB) and azimuth <= 36000
    return good


def identify(payloads: Array, name: str, reading: Reading) -> tuple[str, Any]:
    """The model that sent these first packets, and its calibration."""
    packets = payloads.view(PACKET)[:, 0]
    banks = np.unique(packets["blocks"]["bank"])
    model = reading.rig.velodyne_model
    if len(banks) == 2 and (model is None or model.startswith("HDL-64E")):
        return _hdl64e(payloads, model, name, reading)
    model = model or ("VLS-128" if len(banks) > 2 else _by_product_and_rate(packets, name, reading))
    return model, _default_calibration(model, name)


@cache
def laser_geometry(calibration_yaml: str) -> tuple[Array, float]:
    """For each channel of a block, its unit direction at azimuth 0 and its origin's height; and a range step in m."""
    table = yaml.safe_load(calibration_yaml)
    lasers = sorted(table["lasers"], key=lambda laser: laser["laser_id"]) * (32 // len(table["lasers"]))
    turn, rise, height = (
        np.array([laser.get(key, 0.0) for laser in lasers], float)
        for key in ("rot_correction", "vert_correction", "vert_offset_correction")
    )
    beams = np.c_[np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise), height]
    return beams, round(table["distance_resolution"], 6)


def _default_calibration(model: str, name: str) -> Any:
    calibration = velodyne_decoder.Calibration.default_calibs.get(library_model(model))
    if calibration is None:
        raise InputError(f"{name} is not from a Velodyne {model}, as velodyne_model in the rig profile says.")
    return calibration


def library_model(model: str) -> Any:
    return getattr(velodyne_decoder.Model, MODELS[model].library_name)


def _by_product_and_rate(packets: Array, name: str, reading: Reading) -> str:
    """Old firmware sends a wrong product byte or none, but the time between packets cannot lie."""
    product = np.bincount(packets["product"]).argmax()
    claimed = next((name for name, model in MODELS.items() if model.product == product), None)
    if product == VLP32_A_OR_B:
        raise InputError(f"{name} is from a Velodyne VLP-32A or VLP-32B; set velodyne_model in the rig profile.")
    steps = np.diff(packets["microsecond"].astype(float))
    if not (steps > 0).any():
        fitting = [claimed] if claimed else []
    else:
        block_us = np.median(steps[steps > 0]) / (6 if np.median(packets["mode"]) == DUAL_RETURN else 12)
        fitting = [name for name, model in MODELS.items() if abs(block_us / (model.block_us or np.inf) - 1) < 0.03]
    if claimed and (claimed in fitting or MODELS[claimed].block_us is None):
        return claimed
    # Only these two were made with such firmware. Other makers copy the packet, but not its timing.
    if fitting and fitting[0] in ("VLP-16", "HDL-32E") and claimed in ("HDL-32E", None):
        reading.warn(f"{name} does not name its model rightly; by its packet rate it is a Velodyne {fitting[0]}.")
        return fitting[0]
    raise InputError(
        f"{name} has packets like a Velodyne's but fits no known model, as with RoboSense and LSLiDAR sensors; "
        "record PointCloud2 with the maker's driver, or set velodyne_model in the rig profile."
    )


def _hdl64e(payloads: Array, model: str | None, name: str, reading: Reading) -> tuple[str, Any]:
    """Each HDL-64E has a calibration of its own, which the S2 and S3 spell out a byte to a packet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            status = velodyne_decoder.hdl64e.read_status_info(row.tobytes() for row in payloads)
        table = velodyne_decoder.hdl64e.status_info_to_calib_dict(status)
        calibration = velodyne_decoder.Calibration.from_string(yaml.dump(table))
        return model or f"HDL-64E {table['status']['Model']}", calibration
    except (ValueError, LookupError, RuntimeError):
        if model is None:
            raise InputError(
                f"{name} is from a Velodyne HDL-64E whose calibration is not in its packets; "
                "record PointCloud2, or set velodyne_model in the rig profile to use another unit's calibration."
            ) from None
    reading.warn(f"{name} is decoded with another {model}'s calibration, which can be centimetres off.")
    unit = {"S1": "S1-utexas", "S2": "S2.1-sztaki", "S3": "S3-VeloView"}[model[-2:]]
    return model, velodyne_decoder.get_bundled_calibration(f"HDL-64E_{unit}.yml")
