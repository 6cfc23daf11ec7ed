"""A stand as the two planning formats want it: the Finnish forest data standard, and FVS."""

import numpy as np
import shapely
from pyproj import CRS

from inventory.exchange.exports.coordinates import Conversion, boundary_of, conversion_for
from inventory.exchange.formats import finnish
from inventory.exchange.formats.fvs import FvsStand
from inventory.stands.models import Stand
from inventory.trees.models import Status
from inventory.trees.reading.figures import Statistics
from inventory.trees.reading.selectors import StandView
from inventory.trees.reading.statistics import statistics
from inventory.web.errors import Refusal
from processing.arrays import Array
from processing.georeference.grids import WGS84
from processing.mensuration import SPECIES
from processing.survey.figures import SpeciesFigures
from processing.units import CM2_PER_M2, M2_PER_HA

SITE_FIELDS = ("main_group", "sub_group", "fertility_class", "soil_type", "drainage_state")
DEMANDED_SITE_FIELDS = ("main_group", "sub_group", "fertility_class", "drainage_state")  # by Luke's metsi, for one
STAND_NUMBERS = 100_000  # the standard allows five digits
SMALLEST_DBH_CM = 1.0  # that a tree with no diameter is given


def finnish_outline(view: StandView) -> shapely.MultiPolygon:
    """Refuses a stand that the standard cannot hold."""
    outline = conversion_for(view, finnish.CRS).move(boundary_of(view) or view.coverage)
    if not outline:
        raise Refusal("The Finnish standard needs a boundary, and the stand has none.", "no_boundary")
    for name in SITE_FIELDS:
        code = getattr(view.stand, name)
        if code is not None and code not in finnish.CODES[name]:
            known = ", ".join(map(str, finnish.CODES[name]))
            raise Refusal(f"The stand's {name} is {code}, but the Finnish standard has only {known}.", "unknown_code")
    return shapely.MultiPolygon(shapely.get_parts(outline).tolist())


def finnish_gaps(view: StandView) -> list[str]:
    """The stand's settings without which the file is valid, but of little use to a planning program."""
    gaps = [name for name in (*DEMANDED_SITE_FIELDS, "age_years") if getattr(view.stand, name) is None]
    if view.trees.filter(status=Status.STANDING, species="").exists():
        gaps.append("species")
    return gaps


def finnish_stand(view: StandView) -> finnish.FinnishStand:
    stand: Stand = view.stand
    outline = finnish_outline(view)
    figures = statistics(view)
    return finnish.FinnishStand(
        id=stand.pk,
        number=stand.pk % STAND_NUMBERS if stand.number is None else stand.number,
        name=stand.name,
        boundary=outline,
        area_ha=figures["area_ha"] or outline.area / M2_PER_HA,
        surveyed_on=(view.surveys[-1].surveyed_at if view.surveys else stand.changed_at).date(),
        covered_share=figures["covered_share"],
        age_years=stand.age_years,
        standing=figures["standing"],
        strata=_strata(figures["by_species"]),
        **{name: getattr(stand, name) for name in SITE_FIELDS},
    )


def _strata(by_species: list[SpeciesFigures]) -> list[tuple[int, finnish.Figures]] | None:
    """The standard has no code for an unknown species, and strata of only some trees would pass for the whole."""
    standing = [row for row in by_species if row["standing"]["trees"]]
    if any(row["species"] not in SPECIES for row in standing):
        return None
    return [(SPECIES[row["species"]].finnish_code, row["standing"]) for row in standing]


def check_diameters(view: StandView) -> Statistics:
    """Returns the stand's statistics."""
    figures = statistics(view)
    if not figures["basal_area_m2_ha"]:
        raise Refusal("FVS needs standing trees with diameters, and the stand has too few.", "no_diameters")
    return figures


def fvs_stand(view: StandView, variant: str) -> FvsStand:
    figures = check_diameters(view)
    rows = list(view.trees.filter(status=Status.STANDING).values_list("x", "y", "dbh_cm", "height_m", "species"))
    numbers = np.array([row[:4] for row in rows], float)
    counted = shapely.contains_xy(view.counted_area, numbers[:, :2])
    centre = Conversion(CRS(view.crs), CRS(WGS84)).move(view.counted_area.centroid) if view.crs else None
    return FvsStand(
        id=view.stand.pk,
        variant=variant,
        year=view.surveys[-1].surveyed_at.year,
        lonlat=centre and centre.coords[0],
        age_years=view.stand.age_years,
        area_ha=figures["area_ha"] or figures["covered_area_ha"],
        stems_per_ha=figures["stems_per_ha"] or 0,
        species=np.array([row[4] for row in rows])[counted],
        dbh_cm=_all_diameters(numbers[counted, 2], figures),
        height_m=numbers[counted, 3],
    )


def _all_diameters(dbh_cm: Array, figures: Statistics) -> Array:
    """FVS takes no tree without a diameter. Those get the one that the stand's basal area already credits them with."""
    unmeasured = np.isnan(dbh_cm)
    if not unmeasured.any():
        return dbh_cm
    basal_area_m2 = (figures["basal_area_m2_ha"] or 0) * figures["covered_area_ha"]
    credited_squares_cm2 = basal_area_m2 * (4 * CM2_PER_M2) / np.pi - np.nansum(dbh_cm**2)
    credited_cm = np.sqrt(max(credited_squares_cm2 / unmeasured.sum(), SMALLEST_DBH_CM**2))
    return np.where(unmeasured, credited_cm, dbh_cm)
