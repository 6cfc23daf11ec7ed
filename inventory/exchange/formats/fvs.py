"""An input database for the Forest Vegetation Simulator."""

import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.mensuration import SPECIES
from processing.units import ACRE_HA, FOOT_M, INCH_CM

VARIANTS = (
    *("AK", "BM", "CA", "CI", "CR", "CS", "EC", "EM", "IE", "KT", "LS"),
    *("NC", "NE", "OC", "OP", "PN", "SN", "SO", "TT", "UT", "WC", "WS"),
)  # the US ones; the Canadian variants take metric units
FILE_NAME = "FVS_Data.db"  # the keywords below, and the FVS interface, look for this name
MOST_ROWS = 3000  # FVS stops with error FVS13 above this many tree records in a stand
ACRES_PER_HA = 1 / ACRE_HA
FIA_BIRCH = "370"
FIA_CONIFER = "299"
FIA_BROADLEAF = "998"
FIA_UNKNOWN = "999"
LIVE = 1
# In capitals, since pyfvs looks for TREESQL as it is.
KEYWORDS = f"""DATABASE
DSNIN
{FILE_NAME}
STANDSQL
SELECT * FROM FVS_StandInit WHERE Stand_CN = '%Stand_CN%'
ENDSQL
TREESQL
SELECT * FROM FVS_TreeInit WHERE Stand_CN = '%Stand_CN%'
ENDSQL
END"""
SCHEMA = """
CREATE TABLE FVS_GroupAddFilesAndKeywords (Groups TEXT, Addfiles TEXT, FVSKeywords TEXT);
CREATE TABLE FVS_StandInit (
    Stand_CN TEXT, Stand_ID TEXT, Variant TEXT, Inv_Year INTEGER, Groups TEXT, Latitude REAL, Longitude REAL,
    Age INTEGER, Basal_Area_Factor REAL, Inv_Plot_Size REAL, Brk_DBH REAL, Num_Plots INTEGER, NonStk_Plots INTEGER,
    Sam_Wt REAL
);
CREATE TABLE FVS_TreeInit (
    Stand_CN TEXT, Stand_ID TEXT, Plot_ID INTEGER, Tree_ID INTEGER, Tree_Count REAL, History INTEGER, Species TEXT,
    DBH REAL, Ht REAL
);
"""


@dataclass(frozen=True)
class FvsStand:
    id: int
    variant: str
    year: int
    lonlat: tuple[float, float] | None
    age_years: int | None
    area_ha: float
    stems_per_ha: float
    species: Array  # (n,) scientific names, "" where unknown
    dbh_cm: Array  # (n,)
    height_m: Array  # (n,) NaN where unknown


class _TreeRecord(NamedTuple):
    trees_per_acre: float
    history: int
    fia_code: str
    dbh_in: float
    height_ft: float | None


def write_fvs(path: Path, stand: FvsStand) -> None:
    key = str(stand.id)  # never the name: FVS pastes the key into SQL
    longitude, latitude = stand.lonlat or (None, None)
    # One plot of one acre with no variable radius, so a row's count is its trees per acre.
    design = (0, 1, 999, 1, 0, stand.area_ha * ACRES_PER_HA)
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(SCHEMA)
        database.execute("INSERT INTO FVS_GroupAddFilesAndKeywords VALUES ('All_Stands', '', ?)", [KEYWORDS])
        database.execute(
            "INSERT INTO FVS_StandInit VALUES (?, ?, ?, ?, 'All_Stands', ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (key, key, stand.variant, stand.year, latitude, longitude, stand.age_years, *design),
        )
        database.executemany(
            "INSERT INTO FVS_TreeInit VALUES (?, ?, 1, ?, ?, ?, ?, ?, ?)",
            ((key, key, number, *record) for number, record in enumerate(_records(stand), 1)),
        )


def _records(stand: FvsStand) -> Iterator[_TreeRecord]:
    """One for each tree, or in a large stand for each few of one species and nearly one diameter.

    A group takes its quadratic mean diameter, which keeps the basal area.
    """
    count = len(stand.dbh_cm)
    names = np.unique(stand.species)
    size = 1 if count <= MOST_ROWS else math.ceil(count / (MOST_ROWS - len(names)))
    for name in names:
        members = np.flatnonzero(stand.species == name)
        members = members[np.argsort(stand.dbh_cm[members], kind="stable")]
        for start in range(0, len(members), size):
            group = members[start : start + size]
            heights = stand.height_m[group][np.isfinite(stand.height_m[group])]
            yield _TreeRecord(
                trees_per_acre=len(group) * stand.stems_per_ha / count / ACRES_PER_HA,
                history=LIVE,
                fia_code=_fia_code(name),
                dbh_in=float(np.sqrt(np.mean(stand.dbh_cm[group] ** 2))) / INCH_CM,
                height_ft=float(heights.mean()) / FOOT_M if len(heights) else None,
            )


def _fia_code(name: str) -> str:
    species = SPECIES.get(name)
    if species is None:
        return FIA_UNKNOWN
    if species.fia_code:
        return species.fia_code
    if species.group == "birch":
        return FIA_BIRCH
    return FIA_CONIFER if species.conifer else FIA_BROADLEAF
