"""GNSS tracks.

`nmea`, `gpx` and `table` each read a file into a list of fixes, as they were written. Bags and
captures add lists of their own. `tracks` cleans them all, dates them by the lidar's clock where
they lack a date, and joins them into the log's one track.
"""
