"""The factors between units that are more than a shift of two or three digits."""

M2_PER_HA = 1e4
CM2_PER_M2 = 1e4
