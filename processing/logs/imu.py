"""Makes an IMU's samples fit to use, whatever its driver did to them."""

import math

import numpy as np

from processing.arrays import Array
from processing.logs.records import ImuSample
from processing.logs.source import Reading
from processing.units import ACCELERATIONS, TURN_RATES

GRAVITY = ACCELERATIONS["g"]
GRAVITY_TOLERANCE = 0.15  # share by which the typical force may differ from gravity
FORCE_UNITS = (1.0, GRAVITY, GRAVITY / 1000)  # that drivers use: m/s², g and thousandths of g
FASTEST_TURN = 6.0  # rad/s; an IMU that reads more for a twentieth of the time counts in degrees
FAST_TURN_QUANTILE = 0.95  # leaves that twentieth above it
MAX_TURN_RATE = 70.0  # rad/s: beyond any IMU's range
MAX_FORCE = 400.0  # m/s²: likewise
MAX_READING = 1e6  # a larger one is damage, in whatever unit
STUCK_SAMPLES = 10  # a working gyro's noise never repeats so many times, though some give plain zeros at rest

# A sample's six values, as the readers give them.
_RATES = slice(0, 3)
_FORCES = slice(3, 6)


class Imu:
    """Converts one IMU's samples to SI units and the rig's axes. It is not `usable` if it is stuck throughout."""

    def __init__(self, name: str, survey: Array | None, rig_from_imu: Array | None, reading: Reading) -> None:
        """`survey` has rows of turn rate and force from all over the log. Without it, samples are in SI units."""
        self.usable = True
        self._name = name
        self._reading = reading
        self._rate_unit = 1.0  # rad/s
        self._force_unit = 1.0  # m/s²
        self._has_gravity = True
        self._last: tuple[float, ...] = ()
        self._repeats = 0
        if survey is not None:
            self._judge(survey[(np.abs(survey) < MAX_READING).all(axis=1)])
        self._most_rate = MAX_TURN_RATE / self._rate_unit
        self._most_force = MAX_FORCE / self._force_unit
        # One 6 x 6 matrix scales and rotates the rates and the forces together.
        rotation = np.eye(3) if rig_from_imu is None else rig_from_imu
        units = np.repeat([self._rate_unit, self._force_unit], 3)
        self._to_rig = np.kron(np.eye(2), rotation) * units

    def sample(self, time: float, values: tuple[float, ...]) -> ImuSample | None:
        """From three turn rates and three forces. None for a sample that is stuck or impossible."""
        rates = values[_RATES]
        repeated = values == self._last or (rates == self._last[_RATES] and any(rates))
        self._repeats = self._repeats + 1 if repeated else 0
        self._last = values
        if self._repeats >= STUCK_SAMPLES:
            self._reading.tally(f"Samples left out while the IMU {self._name} was stuck")
            return None
        possible = math.hypot(*rates) < self._most_rate and math.hypot(*values[_FORCES]) < self._most_force
        if not possible:
            self._reading.tally(f"Impossible samples of the IMU {self._name} left out")
            return None
        in_rig = self._to_rig.dot(values)
        return ImuSample(time, in_rig[_RATES], in_rig[_FORCES] if self._has_gravity else None)

    def _judge(self, survey: Array) -> None:
        rates = survey[:, _RATES]
        never_changes = len(rates) > STUCK_SAMPLES and not np.ptp(rates, axis=0).any()
        if never_changes or not len(rates):
            self._reading.warn(f"The IMU {self._name} is stuck: its turn rates never change, so it is not used.")
            self.usable = False
            return
        self._rate_unit = self._unit_of_rates(rates)
        force_unit = self._unit_of_forces(survey[:, _FORCES])
        if force_unit is None:
            self._reading.warn(f"The IMU {self._name} has had gravity removed, so only its turn rates are used.")
            self._has_gravity = False
        else:
            self._force_unit = force_unit

    def _unit_of_rates(self, rates: Array) -> float:
        if stated := self._reading.rig.turn_rate_unit:
            return TURN_RATES[stated]
        if np.quantile(np.linalg.norm(rates, axis=1), FAST_TURN_QUANTILE) > FASTEST_TURN:
            self._reading.warn(f"The IMU {self._name} gives its turn rates in degrees, which were converted.")
            return TURN_RATES["deg/s"]
        return TURN_RATES["rad/s"]

    def _unit_of_forces(self, forces: Array) -> float | None:
        """The unit in which the typical force is gravity. None if the forces hold no gravity."""
        size = np.median(np.linalg.norm(forces, axis=1))
        # Shaking alone can be as strong as 1 m/s², but only gravity keeps to one direction.
        steady_part = np.linalg.norm(np.median(forces, axis=0))
        if steady_part < size / 2:
            return None
        stated = self._reading.rig.acceleration_unit
        units = (ACCELERATIONS[stated],) if stated else FORCE_UNITS
        for unit in units:
            if abs(size * unit / GRAVITY - 1) < GRAVITY_TOLERANCE:
                return unit
        return None
