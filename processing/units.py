"""Factors between units: those that figures are given in, and those that logs come in."""

import math

MM_PER_CM = 10
CM_PER_M = 100
MM_PER_M = 1000
M_PER_KM = 1000
INCH_CM = 2.54
FOOT_M = 0.3048
ACRE_HA = 0.40468564224
M2_PER_HA = 1e4
CM2_PER_M2 = 1e4

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86_400
MICROSECOND_S = 1e-6
NS_PER_S = 1e9

# The size of each unit in SI units, by its name in a rig profile.
SECONDS = {"s": 1.0, "ms": 1e-3, "us": MICROSECOND_S, "ns": 1e-9}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": FOOT_M, "us-ft": 1200 / 3937}
ACCELERATIONS = {"m/s2": 1.0, "g": 9.80665}
TURN_RATES = {"rad/s": 1.0, "deg/s": math.pi / 180}
