"""Factors between the units that figures are given in."""

CM_PER_M = 100
M2_PER_HA = 1e4
CM2_PER_M2 = 1e4
