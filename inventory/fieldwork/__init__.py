"""Field tree lists: the tape that checks the lidar, and the calibrations that follow from it."""
