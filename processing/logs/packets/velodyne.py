"""Velodyne data packets to points.

The common models are decoded by a kernel here, as the library takes its packets one Python byte at a time.
"""

import math
from typing import Any

import numpy as np
import velodyne_decoder

from processing.arrays import Array, kernel
from processing.logs.packets.lidar import PacketLidar, with_length_limit
from processing.logs.packets.velodyne_models import (
    DUAL_RETURN,
    MODELS,
    PACKET,
    identify,
    is_velodyne,
    laser_geometry,
    library_model,
)
from processing.logs.source import MAX_RANGE_M, MIN_RANGE_M, Reading

HOUR_S = 3600
FULL_TURN = 36_000  # azimuths are in hundredths of a degree, clockwise from straight ahead
STEP_BACK = 1500  # a smaller step back in azimuth is a packet out of turn, not a new turn
MAX_BLOCK_STEP = 200  # a larger step between blocks skips the sector that the sensor is set not to send
SLOWEST_TURN_S = 0.2
MAX_PACKETS = 4000  # in a turn: a VLS-128 with dual returns at its slowest sends 3,800


class Velodyne(PacketLidar):
    packet_size = PACKET.itemsize

    def __init__(self, first_packets: Array, name: str, reading: Reading) -> None:
        super().__init__(reading)
        model, calibration = identify(first_packets, name, reading)
        self._timing = MODELS[model]
        self.model = f"Velodyne {model}"
        self._cut = _blind_azimuth(first_packets.view(PACKET)[:, 0])
        self._last = (math.nan, math.nan)  # the previous turn's stamp and receive time
        if self._timing.block_us:
            self._beams, self._range_step = laser_geometry(calibration.to_string())
        else:
            limits = {"min_range": MIN_RANGE_M, "max_range": MAX_RANGE_M, "timestamp_first_packet": True}
            config = velodyne_decoder.Config(model=library_model(model), calibration=calibration, **limits)
            self._library = velodyne_decoder.ScanDecoder(config)

    def usable(self, payloads: Array) -> Array:
        return is_velodyne(payloads) & super().usable(payloads)

    def _turn_starts(self, packets: Array) -> Array:
        fields = packets.view(PACKET)[:, 0]
        phase = (fields["blocks"]["azimuth"][:, 0].astype(int) - self._cut) % FULL_TURN
        turned = np.diff(phase)
        waited = _within_hour(np.diff(fields["microsecond"] * 1e-6))
        starts = np.flatnonzero((turned < -STEP_BACK) | (waited > SLOWEST_TURN_S) | (waited < -0.01)) + 1
        return with_length_limit(starts, len(packets), MAX_PACKETS)

    def _decode(self, packets: Array, received: float) -> tuple[float, Array, Array]:
        seconds = packets.view(PACKET)[:, 0]["microsecond"] * 1e-6
        together = np.abs(_within_hour(seconds - seconds[len(seconds) // 2])) < 2 * SLOWEST_TURN_S
        if not together.all():
            self._reading.tally("Packets left out for being damaged or doubled", np.sum(~together))
            packets = packets[together]
            seconds = seconds[together]
        stamp = self._stamp(float(seconds[0]), received)
        delays = _within_hour(seconds - seconds[0])
        timing = self._timing
        if timing.block_us and timing.channel_us is not None:
            firings = timing.channel_us * 1e-6
            return stamp, *_points(packets, delays, self._beams, firings, timing.block_us * 1e-6, self._range_step)
        # The library dates a packet by the hour nearest to the time given with it.
        batch = [
            velodyne_decoder.VelodynePacket(HOUR_S + seconds[0] + delay, packet.tobytes())
            for delay, packet in zip(delays, packets, strict=True)
        ]
        try:
            cloud = self._library.decode(velodyne_decoder.PacketVector(batch))[1]
        except RuntimeError:
            self._reading.tally("Sweeps left out for damaged packets")
            cloud = np.empty((0, 5), np.float32)
        return stamp, np.ascontiguousarray(cloud[:, :3]), cloud[:, 4].copy()

    def _stamp(self, second: float, received: float) -> float:
        """A packet tells only the time within the hour. The hour comes from the turn before, or from the recorder."""
        last, last_received = self._last
        if math.isnan(last):
            near = received
        elif abs(_within_hour(second - last)) < 1:
            near = last
        else:
            near = last + received - last_received
        stamp = second + HOUR_S * round((near - second) / HOUR_S)
        self._last = stamp, received
        return stamp


def _within_hour(seconds: Any) -> Any:
    return (seconds + HOUR_S / 2) % HOUR_S - HOUR_S / 2


def _blind_azimuth(packets: Array) -> int:
    """The middle of the widest sector with no returns, else straight behind. A cut there splits no stem."""
    blocks = packets["blocks"]
    seen = np.unique(blocks["azimuth"][blocks["returns"]["range"].any(axis=2)]).astype(int)
    gaps = np.diff(seen, append=seen[:1] + FULL_TURN)
    if not len(seen) or gaps.max() < 2 * STEP_BACK:
        return FULL_TURN // 2
    return int(seen[gaps.argmax()] + gaps.max() // 2) % FULL_TURN


@kernel
def _points(
    packets: Array, delays: Array, beams: Array, firings: Array, block_s: float, range_step: float
) -> tuple[Array, Array]:
    """Each return at the azimuth that the head had reached when its own laser fired."""
    points = np.empty((len(packets) * 384, 3), np.float32)
    times = np.empty(len(packets) * 384, np.float32)
    to_radians = -2 * math.pi / FULL_TURN
    count = 0
    for p in range(len(packets)):
        packet = packets[p]
        echoes = 2 if packet[1204] == DUAL_RETURN else 1
        turned = 0
        steps = 0
        for at in range(100 * echoes, 1200, 100 * echoes):
            before = at - 100 * echoes
            ahead = FULL_TURN + packet[at + 2] + 256 * packet[at + 3]
            step = (ahead - packet[before + 2] - 256 * packet[before + 3]) % FULL_TURN
            if step < MAX_BLOCK_STEP:
                turned += step
                steps += 1
        rate = to_radians * turned / (max(steps, 1) * block_s)
        for block in range(12):
            azimuth = to_radians * (packet[100 * block + 2] + 256 * packet[100 * block + 3])
            cos = math.cos(azimuth)
            sin = math.sin(azimuth)
            start = delays[p] + block // echoes * block_s
            for channel in range(32):
                at = 100 * block + 4 + 3 * channel
                distance = (packet[at] + 256 * packet[at + 1]) * range_step
                if distance < MIN_RANGE_M:
                    continue
                if block % echoes and packet[at] == packet[at - 100] and packet[at + 1] == packet[at - 99]:
                    continue  # a single echo, reported as both of two
                extra = rate * firings[channel]  # under a degree, so two terms of the series are exact enough
                along = 1 - 0.5 * extra * extra
                c = cos * along - sin * extra
                s = sin * along + cos * extra
                points[count, 0] = distance * (c * beams[channel, 0] - s * beams[channel, 1])
                points[count, 1] = distance * (s * beams[channel, 0] + c * beams[channel, 1])
                points[count, 2] = distance * beams[channel, 2] + beams[channel, 3]
                times[count] = start + firings[channel]
                count += 1
    return points[:count], times[:count]
