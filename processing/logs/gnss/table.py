"""GNSS fixes in a table, with a column each for longitude and latitude."""

from pathlib import Path

import numpy as np

from processing.logs.columns import TIME_NAMES, read_times
from processing.logs.source import Fix, Reading
from processing.tables import Table, read_table

_LONGITUDES = ("lon", "longitude", "lng", "long", "lon_deg", "longitude_deg", "field_longitude", "pituusaste")
_LATITUDES = ("lat", "latitude", "lat_deg", "latitude_deg", "field_latitude", "leveysaste")
_HEIGHTS = ("height_m", "height", "altitude", "altitude_m", "alt", "ele", "elevation", "elevation_m", "field_altitude")


def fix_columns(table: Table) -> tuple[int, int] | None:
    """The columns of longitude and latitude, if this is a track. A list of trees has them too."""
    lon = table.find(*_LONGITUDES)
    lat = table.find(*_LATITUDES)
    is_tree_list = table.find("dbh_cm", "dbh") is not None
    if lon is None or lat is None or is_tree_list:
        return None
    return lon, lat


def read_fix_table(path: Path, reading: Reading) -> list[Fix]:
    """A time or a height that the table lacks is NaN."""
    table = read_table(path)
    lon, lat = map(table.numbers, fix_columns(table) or ())
    unknown = np.full(len(lon), np.nan)
    time_column = table.find(*TIME_NAMES)
    times = unknown if time_column is None else read_times(table, time_column)
    height_column = table.find(*_HEIGHTS)
    heights = unknown if height_column is None else table.numbers(height_column)
    return list(zip(times, lon, lat, heights, strict=True))
