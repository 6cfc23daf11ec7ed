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

# A data packet is 12 blocks and a trailer. A block holds one firing of a bank of 32 channels.
BLOCKS = 12
CHANNELS = 32
_RETURN = np.dtype([("range", "<u2"), ("intensity", "u1")])
BLOCK = np.dtype([("bank", "<u2"), ("azimuth", "<u2"), ("returns", _RETURN, CHANNELS)])
PACKET = np.dtype([("blocks", BLOCK, BLOCKS), ("microsecond", "<u4"), ("mode", "u1"), ("product", "u1")])

# The same layout for the kernels, which take plain bytes.
BLOCK_BYTES = BLOCK.itemsize
RETURN_BYTES = _RETURN.itemsize
AZIMUTH_AT = 2  # in a block
RETURNS_AT = 4
MODE_AT = 1204  # in a packet

FULL_TURN = 36_000  # azimuths are in hundredths of a degree, clockwise from straight ahead
BLOCK_FLAG = 0xFF  # the first byte of a block
BANK_FLAGS = (0xEE, 0xDD, 0xCC, 0xBB)  # its second, for the lasers from 0, 32, 64 and 96
DUAL_RETURN = 0x39  # as the mode
VLP32_A_OR_B = 0x23  # as the product
HDL64E_BANKS = 2  # only the VLS-128 has more
RATE_TOLERANCE = 0.03  # share by which the time between packets may differ from the model's

# For an HDL-64E that does not send its own calibration: one of those that come with the library.
_BUNDLED_CALIBRATIONS = {
    "HDL-64E S1": "HDL-64E_S1-utexas.yml",
    "HDL-64E S2": "HDL-64E_S2.1-sztaki.yml",
    "HDL-64E S3": "HDL-64E_S3-VeloView.yml",
}


@dataclass(frozen=True)
class Model:
    """A model with no timing here is decoded by the library."""

    library_name: str
    product: int | None = None  # the packet's last byte
    block_us: float | None = None  # from one block to the next, for the models whose lasers all fit in a block
    channel_us: Array | None = None  # from the start of a block to the firing of each of its channels


_CHANNELS = np.arange(CHANNELS)
_PUCK_US = _CHANNELS // 16 * 55.296 + _CHANNELS % 16 * 2.304  # its 16 lasers fire twice in a block
MODELS = {
    "VLP-16": Model("VLP16", 0x22, 110.592, _PUCK_US),
    "Puck Hi-Res": Model("PuckHiRes", 0x24, 110.592, _PUCK_US),
    "HDL-32E": Model("HDL32E", 0x21, 46.08, _CHANNELS * 1.152),
    "VLP-32C": Model("VLP32C", 0x28, 55.296, _CHANNELS // 2 * 2.304),  # its lasers fire in pairs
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
        for at in range(0, BLOCKS * BLOCK_BYTES, BLOCK_BYTES):
            flag = payloads[n, at]
            bank = payloads[n, at + 1]
            azimuth = payloads[n, at + AZIMUTH_AT] + 256 * payloads[n, at + AZIMUTH_AT + 1]
            good[n] &= flag == BLOCK_FLAG and bank in BANK_FLAGS and azimuth <= FULL_TURN
    return good


def identify(payloads: Array, name: str, reading: Reading) -> tuple[str, Any]:
    """The model that sent these first packets, and its calibration."""
    packets = payloads.view(PACKET)[:, 0]
    banks = len(np.unique(packets["blocks"]["bank"]))
    model = reading.rig.velodyne_model
    if banks == HDL64E_BANKS and (model is None or model.startswith("HDL-64E")):
        return _hdl64e(payloads, model, name, reading)
    if not model:
        model = "VLS-128" if banks > HDL64E_BANKS else _by_product_and_rate(packets, name, reading)
    return model, _default_calibration(model, name)


@cache
def laser_geometry(calibration_yaml: str) -> tuple[Array, float]:
    """For each channel of a block, its unit direction at azimuth 0 and its origin's height; and a range step in m."""
    table = yaml.safe_load(calibration_yaml)
    lasers = sorted(table["lasers"], key=lambda laser: laser["laser_id"])
    channels = lasers * (CHANNELS // len(lasers))

    def corrections(key: str) -> Array:
        return np.array([laser.get(key, 0.0) for laser in channels], float)

    azimuth = corrections("rot_correction")
    elevation = corrections("vert_correction")
    height = corrections("vert_offset_correction")
    level = np.cos(elevation)
    beams = np.c_[level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation), height]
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
    if product == VLP32_A_OR_B:
        raise InputError(f"{name} is from a Velodyne VLP-32A or VLP-32B; set velodyne_model in the rig profile.")
    claimed = next((model for model in MODELS if MODELS[model].product == product), None)
    fitting = _models_by_rate(packets)
    if fitting is None:
        fitting = [claimed] if claimed else []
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


def _models_by_rate(packets: Array) -> list[str] | None:
    """The models that send packets at the rate of these. None if their times tell no rate."""
    steps_us = np.diff(packets["microsecond"].astype(float))
    steps_us = steps_us[steps_us > 0]
    if not len(steps_us):
        return None
    echoes = 2 if np.median(packets["mode"]) == DUAL_RETURN else 1
    block_us = np.median(steps_us) / (BLOCKS // echoes)
    timed = {name: model.block_us for name, model in MODELS.items() if model.block_us}
    return [name for name, model_us in timed.items() if abs(block_us / model_us - 1) < RATE_TOLERANCE]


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
    return model, velodyne_decoder.get_bundled_calibration(_BUNDLED_CALIBRATIONS[model])
