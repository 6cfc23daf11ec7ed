"""Point cloud files, and the logs that they make up.

`las`, `e57`, `ply`, `pcd` and `text` each read one format, as a `file.CloudFile` that gives its points
in chunks. `source` opens them all. If they are the sweeps of a moving lidar, `sweeps` gives them
their times. Otherwise they are the tiles of one registered cloud: `coordinates` brings it to metres
and one CRS, and `content` finds which way is up and refuses a cloud that can hold no stems.
"""
