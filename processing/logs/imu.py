"""Makes an IMU's samples fit to use, whatever its driver did to them."""

import math

import numpy as np

from processing.arrays import Array
from processing.logs.records import ImuSample
from processing.logs.rig import ACCELERATIONS, TURN_RATES
from processing.logs.source import Reading

GRAVITY = ACCELERATIONS["g"]
GRAVITY_TOLERANCE = 0.15  # share by which the typical force may differ from gravity
FASTEST_TURN = 6.0  # rad/s; an IMU that reads more for a twentieth of the time counts in degrees
MAX_TURN_RATE, MAX_FORCE = 70.0, 400.0  # rad/s and m/s²: beyond any IMU's range
STUCK_SAMPLES = 10  # a working gyro's noise never repeats so many times, though some give plain zeros at rest


class Imu:
    def __init__(self, name: str, survey: Array | None, rig_from_imu: Array | None, reading: Reading) -> None:
        """`survey` has rows of turn rate and force from all over the log. Without it, samples are in SI units."""
        self._name = name
        self._reading = reading
        self._last: tuple[float, ...] = ()
        self._repeats = 0
        self.usable = True
        self._scales = np.ones(6)
        self._has_gravity = True
        if survey is not None:
            self._judge(survey[(np.abs(survey) < 1e6).all(axis=1)])
        self._most_rate = float(MAX_TURN_RATE / self._scales[0])
        self._most_force = float(MAX_FORCE / self._scales[3])
        self._to_rig = np.kron(np.eye(2), np.eye(3) if rig_from_imu is None else rig_from_imu) * self._scales

    def sample(self, time: float, values: tuple[float, ...]) -> ImuSample | None:
        """From three turn rates and three forces. None for a sample that is stuck or impossible."""
        repeated = values == self._last or (values[:3] == self._last[:3] and any(values[:3]))
        self._repeats = self._repeats + 1 if repeated else 0
        self._last = values
        if self._repeats >= STUCK_SAMPLES:
            self._reading.tally(f"Samples left out while the IMU {self._name} was stuck")
            return None
        if not (math.hypot(*values[:3]) < self._most_rate and math.hypot(*values[3:]) < self._most_force):
            self._reading.tally(f"Impossible samples of the IMU {self._name} left out")
            return None
        both = self._to_rig.dot(values)
        return ImuSample(time, both[:3], both[3:] if self._has_gravity else None)

    def _judge(self, survey: Array) -> None:
        rig = self._reading.rig
        warn = self._reading.warn
        rates = survey[:, :3]
        forces = survey[:, 3:]
        if not len(survey) or (len(survey) > STUCK_SAMPLES and not np.ptp(rates, axis=0).any()):
            warn(f"The IMU {self._name} is stuck: its turn rates never change, so it is not used.")
            self.usable = False
            return
        in_degrees = np.quantile(np.linalg.norm(rates, axis=1), 0.95) > FASTEST_TURN
        if in_degrees and not rig.turn_rate_unit:
            warn(f"The IMU {self._name} gives its turn rates in degrees, which were converted.")
        self._scales[:3] = TURN_RATES[rig.turn_rate_unit or ("deg/s" if in_degrees else "rad/s")]
        # Shaking alone can be as strong as 1 m/s², but only gravity keeps to one direction.
        size = np.median(np.linalg.norm(forces, axis=1))
        steady = np.linalg.norm(np.median(forces, axis=0))
        units = [ACCELERATIONS[rig.acceleration_unit]] if rig.acceleration_unit else [1.0, GRAVITY, GRAVITY / 1000]
        unit = next((unit for unit in units if abs(size * unit / GRAVITY - 1) < GRAVITY_TOLERANCE), None)
        if unit is None or steady < size / 2:
            warn(f"The IMU {self._name} has had gravity removed, so only its turn rates are used.")
            self._has_gravity = False
        else:
            self._scales[3:] = unit
