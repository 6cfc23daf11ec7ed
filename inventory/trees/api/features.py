"""Trees as GeoJSON. Pages of thousands are built as plain data; `serializers` describes them for the schema."""

from dataclasses import asdict
from typing import Any

import numpy as np
from django.db.models import QuerySet

from inventory.trees.deriving.dossiers import calibration_offsets
from inventory.trees.models import Correction, Measurement, Source, Status, TreeState
from inventory.trees.projection import Projection
from inventory.trees.reading.curves import on_map_offsets, whole_curve
from inventory.trees.reading.selectors import StandView
from processing.mensuration import cut_logs, log_rules
from processing.survey.model import StemProfile

PROPERTIES = (
    *("stand", "status", "removed_at", "new", "surveys", "corrected", "species", "species_source"),
    *("dbh_cm", "dbh_sd_cm", "dbh_at_m", "dbh_source", "measured_dbh_cm", "height_m", "height_sd_m", "height_source"),
    *("volume_m3", "sawlog_m3", "pulpwood_m3", "biomass_kg", "carbon_kg", "lean_deg", "sweep_cm"),
    *("growth_cm", "growth_sd_cm", "growth_years"),
)


def tree_features(states: QuerySet, frame: Projection) -> list[dict[str, Any]]:
    """Of the trees of one map."""
    rows = list(states.values("tree_id", "x", "y", "z", *PROPERTIES))
    features = []
    for row, drawn in zip(rows, frame.drawn_list(np.array([(row["x"], row["y"]) for row in rows])), strict=True):
        tree = row.pop("tree_id")
        place = {f"{axis}_m": row.pop(axis) for axis in "xyz"}
        geometry = {"type": "Point", "coordinates": drawn} if frame.crs else None
        features.append(
            {"type": "Feature", "id": tree, "geometry": geometry, "properties": place | {"drawn_at": drawn} | row}
        )
    return features


def profile_rows(curve: StemProfile) -> list[dict[str, Any]]:
    columns = curve.heights_m.round(2), curve.diameters_cm.round(2), curve.centres.round(3), curve.measured
    return [
        {
            "height_m": height,
            "diameter_cm": diameter,
            "x_m": x,
            "y_m": y,
            "source": Source.MEASURED if seen else Source.MODELLED,
        }
        for height, diameter, (x, y), seen in zip(*(column.tolist() for column in columns), strict=True)
    ]


def tree_details(state: TreeState, view: StandView) -> dict[str, Any]:
    """What shows why to believe the tree."""
    curve = whole_curve(state, view)
    stand = view.stand
    best = state.best
    logs = cut_logs(curve, state.species, log_rules(stand.region or None, stand.log_dimensions)) if state.dbh_cm else []
    points = on_map_offsets(best.slice_mm, view.survey(best.survey_id)).round(3).tolist() if best else []
    return {
        "profile": profile_rows(curve),
        "logs": [asdict(log) for log in logs],
        "slice": {"diameter_cm": best.dbh_cm, "points": points} if points else None,
        "measurements": _measurements(state, view),
    }


def _measurements(state: TreeState, view: StandView) -> list[dict[str, Any]]:
    """With those of the trees that were merged into it."""
    trees = {state.tree_id}
    for merged in view.stand.corrections.filter(kind=Correction.Kind.MERGE, undone_at=None).values_list(
        "trees", flat=True
    ):
        trees |= set(merged) if trees & set(merged) else set()
    rows = Measurement.objects.filter(tree__in=trees, survey__in=view.surveys, x__isnull=False).order_by(
        "survey__step", "id"
    )
    offsets = calibration_offsets(view.surveys)
    return [
        {
            "drive": row.survey_id,
            "surveyed_at": view.survey(row.survey_id).surveyed_at,
            "dbh_cm": row.dbh_cm,
            "dbh_sd_cm": row.dbh_sd_cm,
            "calibration_cm": offsets[row.survey_id],
            "height_m": row.height_m,
            "status": Status.FELLED if row.felled else Status.STANDING,
        }
        for row in rows
    ]
