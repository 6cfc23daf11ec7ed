"""Ouster packets to points and IMU samples, by the sensor's metadata and the maker's published packet layouts."""

from collections.abc import Iterator

import numpy as np

from processing.arrays import Array, kernel
from processing.logs.packets.lidar import DecodedTurn, PacketLidar, with_length_limit
from processing.logs.packets.ouster_metadata import PROFILES, Metadata
from processing.logs.source import MAX_RANGE_M, Reading
from processing.units import ACCELERATIONS, MM_PER_M, NS_PER_S, TURN_RATES

# The times are in ns: of the system, the accelerometer and the gyro. Forces are in g, turn rates in degrees a second.
IMU_PACKET = np.dtype([("times", "<u8", 3), ("force", "<f4", 3), ("turn_rate", "<f4", 3)])
_GYRO_TIME = 2
_VALID_COLUMN = 0x1  # a bit of its status
LONGEST_TURN_S = 0.25  # at 5 Hz, with some to spare


class Ouster(PacketLidar):
    """Gives first returns, in the coordinate frame that Ouster calls the sensor's."""

    def __init__(self, metadata: Metadata, reading: Reading) -> None:
        self.model = metadata.model
        self.packet_size = metadata.packet.itemsize
        super().__init__(reading)
        self._metadata = metadata
        self._directions, self._origins = _rays(metadata)

    def imu_samples(self, payloads: Array) -> Iterator[tuple[float, tuple[float, ...]]]:
        """The stamp, turn rates and forces of each IMU packet, in SI units and the sensor's axes."""
        samples = payloads.view(IMU_PACKET)[:, 0]
        rotation = self._metadata.sensor_from_imu[:3, :3]
        with np.errstate(invalid="ignore"):
            rates = samples["turn_rate"] @ rotation.T * TURN_RATES["deg/s"]
            forces = samples["force"] @ rotation.T * ACCELERATIONS["g"]
        stamps = samples["times"][:, _GYRO_TIME] / NS_PER_S
        values = map(tuple, np.c_[rates, forces].tolist())
        return zip(stamps.tolist(), values, strict=True)

    def _turn_starts(self, packets: Array) -> Array:
        sweep_numbers = packets[:, self._metadata.sweep_number_at]  # their low bytes
        starts = np.flatnonzero(sweep_numbers[1:] != sweep_numbers[:-1]) + 1
        return with_length_limit(starts, len(packets), self._metadata.columns)

    def _decode(self, packets: Array, received: float) -> DecodedTurn:
        columns = packets.view(self._metadata.packet)["columns"]
        times_ns = columns["time"].ravel()
        numbers = columns["number"].ravel()
        valid = (columns["status"].ravel() & _VALID_COLUMN != 0) & (numbers < self._metadata.columns)
        if not valid.any():
            return DecodedTurn(0.0, np.empty((0, 3)), np.empty(0))
        # Delays count from the median time, which a damaged column cannot move far.
        middle_ns = np.sort(times_ns[valid])[valid.sum() // 2]
        delays = (times_ns - middle_ns).view(np.int64) / NS_PER_S
        pixel = PROFILES[self._metadata.profile]
        range_mask = (1 << pixel.range_bits) - 1
        steps = (columns["pixels"][..., 0] & range_mask).reshape(len(times_ns), -1)
        steps[~valid | (np.abs(delays) > LONGEST_TURN_S)] = 0
        step_m = pixel.range_step_mm / MM_PER_M
        points, point_delays = _points(steps, step_m, numbers, delays, self._directions, self._origins)
        return DecodedTurn(middle_ns / NS_PER_S, points, point_delays)


def _rays(metadata: Metadata) -> tuple[Array, Array]:
    """For each column and beam, its unit direction, and the point in m from which its range counts."""
    encoder = 2 * np.pi * (1 - np.arange(metadata.columns)[:, None] / metadata.columns)
    azimuth, elevation = np.broadcast_arrays(encoder + metadata.turn, metadata.rise)
    level = np.cos(elevation)
    directions = np.stack([np.cos(azimuth) * level, np.sin(azimuth) * level, np.sin(elevation)], axis=-1)
    outward, upward = metadata.beam_origin_mm
    origins = np.stack([outward * np.cos(encoder), outward * np.sin(encoder), np.full_like(encoder, upward)], axis=-1)
    # A range counts from the lidar's centre, by way of the beam's origin.
    origins = origins - directions * np.hypot(outward, upward)
    rotation = metadata.sensor_from_lidar[:3, :3]
    shift = metadata.sensor_from_lidar[:3, 3]
    directions = directions @ rotation.T
    origins = (origins @ rotation.T + shift) / MM_PER_M
    return directions.astype(np.float32), origins.astype(np.float32)


@kernel
def _points(
    steps: Array, step_m: float, numbers: Array, delays: Array, directions: Array, origins: Array
) -> tuple[Array, Array]:
    """The returns among the ranges of some columns, which are counted in `steps`, and each one's delay."""
    points = np.empty((steps.size, 3), np.float32)
    times = np.empty(steps.size, np.float32)
    count = 0
    for column, number in enumerate(numbers):
        for beam in range(steps.shape[1]):
            distance = steps[column, beam] * step_m
            if 0 < distance < MAX_RANGE_M:
                for axis in range(3):
                    points[count, axis] = origins[number, beam, axis] + distance * directions[number, beam, axis]
                times[count] = delays[column]
                count += 1
    return points[:count], times[:count]
