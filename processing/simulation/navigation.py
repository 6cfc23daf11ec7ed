"""The errors of a consumer MEMS IMU, and of a GNSS receiver under canopy."""

import numpy as np
from numpy.random import Generator

from processing.arrays import Array

# The IMU, on each axis. A bias lasts the whole drive, and the noise is of one sample.
GYRO_BIAS_SD = 0.002  # rad/s
GYRO_NOISE_SD = 0.003
ACCELEROMETER_BIAS_SD = 0.04  # m/s²
ACCELEROMETER_NOISE_SD = 0.04

# GNSS.
WANDER_M = 1.5  # the RMS error in the plane
WANDER_BY_AXIS = (1, 1, 2)  # height is worse than east and north
WANDER_S = 25  # the time constant with which an error is forgotten
BURST_EVERY_S = 90  # on average
BURST_SD_M = 4.5  # on each axis, at its peak
BURST_S = 3  # from its peak until it has fallen by a factor of e
OUTAGE_AT = (0.3, 0.7)  # as a share of the drive
OUTAGE_SHARE = 0.05  # of the drive's time


def gyro_errors(count: int, rng: Generator) -> Array:
    """(count, 3) rad/s."""
    bias = rng.normal(0, GYRO_BIAS_SD, 3)
    return rng.normal(bias, GYRO_NOISE_SD, (count, 3))


def accelerometer_errors(count: int, rng: Generator) -> Array:
    """(count, 3) m/s²."""
    bias = rng.normal(0, ACCELEROMETER_BIAS_SD, 3)
    return rng.normal(bias, ACCELEROMETER_NOISE_SD, (count, 3))


def gnss_errors(times: Array, seconds: float, rng: Generator) -> Array:
    """(n, 3) m at times one second apart, in a drive of so many seconds: a Gauss-Markov wander, and bursts."""
    kept = np.exp(-1 / WANDER_S)
    errors = rng.normal(0, WANDER_M / np.sqrt(2), (len(times), 3)) * WANDER_BY_AXIS
    for n in range(1, len(times)):
        errors[n] = kept * errors[n - 1] + np.sqrt(1 - kept**2) * errors[n]
    for peak in rng.uniform(0, seconds, int(seconds / BURST_EVERY_S)):
        bell = np.exp(-(((times - peak) / BURST_S) ** 2))
        errors += np.outer(bell, rng.normal(0, BURST_SD_M, 3))
    return errors


def gnss_available(times: Array, seconds: float, rng: Generator) -> Array:
    """A mask of the times that lie outside the drive's one outage."""
    middle = seconds * rng.uniform(*OUTAGE_AT)
    return np.abs(times - middle) > seconds / (2 / OUTAGE_SHARE)
