"""Trees as GeoJSON. Pages of thousands are built as plain data; `shapes` describes them for the schema."""

import numpy as np
from django.db.models import QuerySet

from inventory.stands.geometry import GeoJson
from inventory.stands.models import Stand
from inventory.trees.api.answers import BreastSlice, CutLog, ProfileRow, TreeEvidence, TreeMeasurement
from inventory.trees.deriving.dossiers import calibration_offsets
from inventory.trees.models import Correction, Measurement, Status, TreeState
from inventory.trees.projection import Projection
from inventory.trees.reading.curves import on_map_offsets, whole_curve
from inventory.trees.reading.selectors import StandView
from processing.mensuration import cut_logs, log_rules
from processing.survey.model import StemProfile

PROPERTIES = (
    "stand",
    "status",
    "removed_at",
    "new",
    "surveys",
    "corrected",
    "species",
    "species_source",
    "dbh_cm",
    "dbh_sd_cm",
    "dbh_at_m",
    "dbh_source",
    "measured_dbh_cm",
    "height_m",
    "height_sd_m",
    "height_source",
    "volume_m3",
    "sawlog_m3",
    "pulpwood_m3",
    "biomass_kg",
    "carbon_kg",
    "lean_deg",
    "sweep_cm",
    "growth_cm",
    "growth_sd_cm",
    "growth_years",
)


def tree_features(states: QuerySet, frame: Projection) -> list[GeoJson]:
    """Of the trees of one map."""
    rows = list(states.values("tree_id", "x", "y", "z", *PROPERTIES))
    xy = np.array([(row["x"], row["y"]) for row in rows])
    features = []
    for row, drawn in zip(rows, frame.drawn_list(xy), strict=True):
        tree = row.pop("tree_id")
        place = {"x_m": row.pop("x"), "y_m": row.pop("y"), "z_m": row.pop("z"), "drawn_at": drawn}
        geometry = {"type": "Point", "coordinates": drawn} if frame.crs else None
        features.append({"type": "Feature", "id": tree, "geometry": geometry, "properties": place | row})
    return features


def profile_rows(curve: StemProfile) -> list[ProfileRow]:
    heights = curve.heights_m.round(2).tolist()
    diameters = curve.diameters_cm.round(2).tolist()
    centres = curve.centres.round(3).tolist()
    rows = []
    for height, diameter, (x, y), seen in zip(heights, diameters, centres, curve.measured, strict=True):
        rows.append(
            ProfileRow(height_m=height, diameter_cm=diameter, x_m=x, y_m=y, source="measured" if seen else "modelled")
        )
    return rows


def tree_details(state: TreeState, view: StandView) -> TreeEvidence:
    curve = whole_curve(state, view)
    return TreeEvidence(
        profile=profile_rows(curve),
        logs=_logs(state, curve, view.stand),
        slice=_breast_slice(state.best, view),
        measurements=_measurements(state, view),
    )


def _logs(state: TreeState, curve: StemProfile, stand: Stand) -> list[CutLog]:
    if not state.dbh_cm:
        return []
    rules = log_rules(stand.region or None, stand.log_dimensions)
    return [
        CutLog(
            assortment=log.assortment,
            from_m=log.from_m,
            to_m=log.to_m,
            top_diameter_cm=log.top_diameter_cm,
            volume_m3=log.volume_m3,
        )
        for log in cut_logs(curve, state.species, rules)
    ]


def _breast_slice(best: Measurement | None, view: StandView) -> BreastSlice | None:
    if best is None:
        return None
    points = on_map_offsets(best.slice_mm, view.survey(best.survey_id)).round(3).tolist()
    return BreastSlice(diameter_cm=best.dbh_cm, points=points) if points else None


def _measurements(state: TreeState, view: StandView) -> list[TreeMeasurement]:
    """With those of the trees that were merged into it."""
    trees = _merged_with(state.tree_id, view.stand)
    rows = Measurement.objects.filter(tree__in=trees, survey__in=view.surveys, x__isnull=False)
    offsets = calibration_offsets(view.surveys)
    return [
        TreeMeasurement(
            drive=row.survey_id,
            surveyed_at=view.survey(row.survey_id).surveyed_at,
            dbh_cm=row.dbh_cm,
            dbh_sd_cm=row.dbh_sd_cm,
            calibration_cm=offsets[row.survey_id],
            height_m=row.height_m,
            status=Status("felled" if row.felled else "standing"),
        )
        for row in rows.order_by("survey__step", "id")
    ]


def _merged_with(tree: int, stand: Stand) -> set[int]:
    """The tree itself too."""
    trees = {tree}
    merges = stand.corrections.filter(kind=Correction.Kind.MERGE, undone_at=None)
    for merged in merges.values_list("trees", flat=True):
        if not trees.isdisjoint(merged):
            trees.update(merged)
    return trees
