"""Readers: whatever a machine recorded goes in, and the few kinds of record in `records` come out.

`open_log` gives a `Log`, which streams the records in time order. In the order of the data:

1. `inputs` turns files, folders and `archives` into plain files, and `formats` tells what each holds.
2. `gnss` reads the tracks beside the log, and `prior` the machine's own odometry.
3. `choice` hands the lidar's files to one `source.LogSource`: `ros` for bags, `packets` for network
   captures, `stem_frames` for tables of stems, or `clouds` for point cloud files.
4. The source mends what it reads. `point_times` gives each point its time, `clock` puts all sensors
   on one clock, `imu` finds an IMU's units, and `transforms` carries the points into the rig's
   coordinate frame. The profile in `rig` settles what a log cannot tell.
5. `log` puts the records in order, and `inspection` counts them.

Whatever is guessed or left out is noted in the log's `source.Reading`, and becomes a warning. What
cannot be used raises `InputError`, into which `guard` also turns the errors of a damaged file.
`columns` holds what several readers share.
"""

from processing.logs.log import Log, open_log

__all__ = ["Log", "open_log"]
