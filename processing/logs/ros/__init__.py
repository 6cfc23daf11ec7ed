"""ROS bags of every generation, read with no ROS installed.

`bag1`, `mcap` and `db3` each open one kind of file as a `container`, which lists its messages.
`index` puts the messages of all the files in order, once `recorder` has mended their times. `wire`
reads the fields of a message, and `messages` knows the types. `layout` chooses the lidars and
`imus` the IMU; `lidars` turns a lidar's messages into scans. `source` joins all this into records.
"""
