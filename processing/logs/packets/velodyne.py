"""Velodyne data packets to points.

The common models are decoded by a kernel here, as the library takes its packets one Python byte at a time.
"""

import math
from typing import Any

import numpy as np
import velodyne_decoder

from processing.arrays import Array, kernel
from processing.logs.packets.lidar import BAD_PACKETS, DecodedTurn, PacketLidar, with_length_limit
from processing.logs.packets.velodyne_models import (
    AZIMUTH_AT,
    BLOCK_BYTES,
    BLOCKS,
    CHANNELS,
    DUAL_RETURN,
    FULL_TURN,
    MODE_AT,
    MODELS,
    PACKET,
    RETURN_BYTES,
    RETURNS_AT,
    identify,
    is_velodyne,
    laser_geometry,
    library_model,
)
from processing.logs.source import MAX_RANGE_M, MIN_RANGE_M, Reading
from processing.units import HOUR_S, MICROSECOND_S

# Steps of azimuth, in hundredths of a degree.
STEP_BACK = 1500  # a smaller step back in azimuth is a packet out of turn, not a new turn
MAX_BLOCK_STEP = 200  # a larger step between blocks skips the sector that the sensor is set not to send
LEAST_BLIND_SECTOR = 2 * STEP_BACK

SLOWEST_TURN_S = 0.2
OUT_OF_TURN_S = 0.01  # a packet that is older than the one before by more than this begins a new turn
NEXT_TURN_S = 1  # a turn that begins this near the one before, within the hour, follows it directly
MAX_PACKETS = 4000  # in a turn: a VLS-128 with dual returns at its slowest sends 3,800
_LIBRARY_TIME_COLUMN = 4  # in the library's points, after x, y, z and intensity


class Velodyne(PacketLidar):
    """Tells the model from `first_packets`. `name` is the file's, for messages."""

    packet_size = PACKET.itemsize

    def __init__(self, first_packets: Array, name: str, reading: Reading) -> None:
        super().__init__(reading)
        model, calibration = identify(first_packets, name, reading)
        self.model = f"Velodyne {model}"
        self._timing = MODELS[model]
        self._cut_azimuth = _blind_azimuth(_fields(first_packets))
        self._last_stamp = math.nan  # of the previous turn
        self._last_received = math.nan
        if self._timing.block_us:
            self._beams, self._range_step = laser_geometry(calibration.to_string())
        else:
            self._library = _library_decoder(model, calibration)

    def usable(self, payloads: Array) -> Array:
        return is_velodyne(payloads) & super().usable(payloads)

    def _turn_starts(self, packets: Array) -> Array:
        azimuths = _fields(packets)["blocks"]["azimuth"][:, 0].astype(int)
        past_cut = (azimuths - self._cut_azimuth) % FULL_TURN
        passes_cut = np.diff(past_cut) < -STEP_BACK
        waited = _within_hour(np.diff(_seconds(packets)))
        time_breaks = (waited > SLOWEST_TURN_S) | (waited < -OUT_OF_TURN_S)
        starts = np.flatnonzero(passes_cut | time_breaks) + 1
        return with_length_limit(starts, len(packets), MAX_PACKETS)

    def _decode(self, packets: Array, received: float) -> DecodedTurn:
        seconds = _seconds(packets)
        from_middle = _within_hour(seconds - seconds[len(seconds) // 2])
        in_turn = np.abs(from_middle) < 2 * SLOWEST_TURN_S
        if not in_turn.all():
            self._reading.tally(BAD_PACKETS, np.sum(~in_turn))
            packets = packets[in_turn]
            seconds = seconds[in_turn]
        stamp = self._stamp(float(seconds[0]), received)
        packet_delays = _within_hour(seconds - seconds[0])
        timing = self._timing
        if timing.block_us and timing.channel_us is not None:
            firings = timing.channel_us * MICROSECOND_S
            block_s = timing.block_us * MICROSECOND_S
            points, delays = _points(packets, packet_delays, self._beams, firings, block_s, self._range_step)
        else:
            points, delays = self._points_by_library(packets, seconds[0], packet_delays)
        return DecodedTurn(stamp, points, delays)

    def _points_by_library(self, packets: Array, first_second: float, delays: Array) -> tuple[Array, Array]:
        # The library dates a packet by the hour nearest to the time given with it.
        batch = [
            velodyne_decoder.VelodynePacket(HOUR_S + first_second + delay, packet.tobytes())
            for delay, packet in zip(delays, packets, strict=True)
        ]
        try:
            _, cloud = self._library.decode(velodyne_decoder.PacketVector(batch))
        except RuntimeError:
            self._reading.tally("Sweeps left out for damaged packets")
            return np.empty((0, 3), np.float32), np.empty(0, np.float32)
        return np.ascontiguousarray(cloud[:, :3]), cloud[:, _LIBRARY_TIME_COLUMN].copy()

    def _stamp(self, second: float, received: float) -> float:
        """A packet tells only the time within the hour. The hour comes from the turn before, or from the recorder."""
        if math.isnan(self._last_stamp):
            near = received
        elif abs(_within_hour(second - self._last_stamp)) < NEXT_TURN_S:
            near = self._last_stamp
        else:
            near = self._last_stamp + received - self._last_received
        self._last_stamp = second + HOUR_S * round((near - second) / HOUR_S)
        self._last_received = received
        return self._last_stamp


def _library_decoder(model: str, calibration: Any) -> Any:
    config = velodyne_decoder.Config(
        model=library_model(model),
        calibration=calibration,
        min_range=MIN_RANGE_M,
        max_range=MAX_RANGE_M,
        timestamp_first_packet=True,
    )
    return velodyne_decoder.ScanDecoder(config)


def _fields(packets: Array) -> Array:
    """Rows of bytes as records of the type PACKET."""
    return packets.view(PACKET)[:, 0]


def _seconds(packets: Array) -> Array:
    """The time of each packet, past the hour."""
    return _fields(packets)["microsecond"] * MICROSECOND_S


def _within_hour(seconds: Any) -> Any:
    """A difference of two times past the hour, as the shorter way round."""
    return (seconds + HOUR_S / 2) % HOUR_S - HOUR_S / 2


def _blind_azimuth(packets: Array) -> int:
    """The middle of the widest sector with no returns, else straight behind. A cut there splits no stem."""
    blocks = packets["blocks"]
    has_returns = blocks["returns"]["range"].any(axis=2)
    seen = np.unique(blocks["azimuth"][has_returns]).astype(int)
    gaps = np.diff(seen, append=seen[:1] + FULL_TURN)
    if not len(seen) or gaps.max() < LEAST_BLIND_SECTOR:
        return FULL_TURN // 2
    return int(seen[gaps.argmax()] + gaps.max() // 2) % FULL_TURN


@kernel
def _points(
    packets: Array, delays: Array, beams: Array, firings: Array, block_s: float, range_step: float
) -> tuple[Array, Array]:
    """Each return at the azimuth that the head had reached when its own laser fired, and its delay.

    `delays` are the packets' own, and `firings` those of the channels within a block, in s. `beams`
    is from `laser_geometry`. With dual returns, each firing fills two blocks.
    """
    points = np.empty((len(packets) * BLOCKS * CHANNELS, 3), np.float32)
    times = np.empty(len(packets) * BLOCKS * CHANNELS, np.float32)
    to_radians = -2 * math.pi / FULL_TURN
    count = 0
    for p in range(len(packets)):
        packet = packets[p]
        echoes = 2 if packet[MODE_AT] == DUAL_RETURN else 1

        # The head's rate of turn, from the steps between this packet's azimuths.
        turned = 0
        steps = 0
        for block in range(echoes, BLOCKS, echoes):
            at = BLOCK_BYTES * block + AZIMUTH_AT
            before = at - BLOCK_BYTES * echoes
            ahead = FULL_TURN + packet[at] + 256 * packet[at + 1]
            step = (ahead - packet[before] - 256 * packet[before + 1]) % FULL_TURN
            if step < MAX_BLOCK_STEP:
                turned += step
                steps += 1
        rate = to_radians * turned / (max(steps, 1) * block_s)

        for block in range(BLOCKS):
            block_at = BLOCK_BYTES * block
            azimuth = to_radians * (packet[block_at + AZIMUTH_AT] + 256 * packet[block_at + AZIMUTH_AT + 1])
            block_cos = math.cos(azimuth)
            block_sin = math.sin(azimuth)
            start = delays[p] + block // echoes * block_s
            for channel in range(CHANNELS):
                at = block_at + RETURNS_AT + RETURN_BYTES * channel
                distance = (packet[at] + 256 * packet[at + 1]) * range_step
                if distance < MIN_RANGE_M:
                    continue
                first_at = at - BLOCK_BYTES  # of a second echo
                if block % echoes and packet[at] == packet[first_at] and packet[at + 1] == packet[first_at + 1]:
                    continue  # a single echo, reported as both of two
                extra = rate * firings[channel]  # under a degree, so two terms of the series are exact enough
                extra_cos = 1 - 0.5 * extra * extra
                cos = block_cos * extra_cos - block_sin * extra
                sin = block_sin * extra_cos + block_cos * extra
                points[count, 0] = distance * (cos * beams[channel, 0] - sin * beams[channel, 1])
                points[count, 1] = distance * (sin * beams[channel, 0] + cos * beams[channel, 1])
                points[count, 2] = distance * beams[channel, 2] + beams[channel, 3]
                times[count] = start + firings[channel]
                count += 1
    return points[:count], times[:count]
