"""The attributes of stands, trees and paths, which are the same in every export and in the OGC collections."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from inventory.exchange.formats.layer import Field
from inventory.stands.models import Stand
from inventory.trees.models import Survey

TREE_FIELDS = (
    Field("dbh_cm"),
    Field("dbh_sd_cm"),
    Field("height_m"),
    Field("volume_m3"),
    Field("status", str),
    Field("species", str),
    Field("species_source", str, "spec_src"),
    Field("dbh_source", str),
    Field("dbh_at_m"),
    Field("height_sd_m", float, "hgt_sd_m"),
    Field("height_source", str, "height_src"),
    Field("sawlog_m3"),
    Field("pulpwood_m3", float, "pulp_m3"),
    Field("biomass_kg"),
    Field("carbon_kg"),
    Field("lean_deg"),
    Field("sweep_cm"),
    Field("growth_cm"),
    Field("growth_years", float, "growth_yr"),
    Field("removed_at", str),
    Field("stand_id", int),
)  # named as the columns of TreeState
TREE_COLUMNS = tuple(field.name for field in TREE_FIELDS)
STAND_FIGURES = (
    Field("covered_area_ha", float, "covered_ha"),
    Field("stems_per_ha", float, "stems_ha"),
    Field("basal_area_m2_ha", float, "ba_m2_ha"),
    Field("volume_m3_ha", float, "vol_m3_ha"),
    Field("volume_m3"),
    Field("weighted_mean_dbh_cm", float, "wmean_d_cm"),
)  # of the standing trees
STAND_FIELDS = (
    Field("id", int),
    Field("name", str),
    Field("surveyed_at", str, "surveyed"),
    Field("area_ha"),
    *STAND_FIGURES,
)
PATH_FIELDS = (Field("drive", str), Field("stand_id", int), Field("surveyed_at", str, "surveyed"), Field("length_m"))


def plain(value: Any) -> Any:
    """A value as the writers take it: numbers without false precision, times as text, unknown as None."""
    if isinstance(value, float):
        return round(value, 4)
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    return None if value == "" else value


def stand_row(stand: Stand, figures: Mapping[str, object] | None) -> tuple[Any, ...]:
    values = (stand.pk, stand.name, stand.surveyed_at, stand.area_ha)
    return tuple(map(plain, (*values, *((figures or {}).get(field.name) for field in STAND_FIGURES))))


def path_row(survey: Survey) -> tuple[Any, ...]:
    return tuple(map(plain, (str(survey.pk), survey.stand_id, survey.surveyed_at, survey.map_path.length)))
