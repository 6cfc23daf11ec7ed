"""What a stand's harvested stems amount to."""

from collections.abc import Callable, Mapping
from typing import Any, TypedDict

from django.db.models import Avg, Count, F, OuterRef, Q, QuerySet, Subquery, Sum

from inventory.exchange.models import HarvestedStem, SpeciesName
from inventory.stands.models import Stand
from inventory.trees.models import TreeState
from processing.mensuration import species_named

TOTALS = {
    "stems": Count("pk"),
    "mean_dbh": Avg("dbh_cm"),
    "over_bark": Sum("volume_over_bark_m3"),
    "under_bark": Sum("volume_under_bark_m3"),
}


class HarvestTotals(TypedDict):
    stems: int
    mean_dbh_cm: float | None
    volume_over_bark_m3: float | None
    volume_under_bark_m3: float | None


class SpeciesTotals(HarvestTotals):
    name: str  # what the machine calls it
    species: str | None


class PositionCounts(TypedDict):
    crane_tip: int
    machine: int
    none: int


class HarvestSummary(HarvestTotals):
    matched: int
    positions: PositionCounts
    dbh_difference_cm: float | None
    species: list[SpeciesTotals]


def species_lookup(organisation_id: int) -> Callable[[str], str | None]:
    """From a machine's name for a species: the organisation's own word on it, or else what the name says."""
    chosen = dict(SpeciesName.objects.filter(organisation=organisation_id).values_list("name", "species"))

    def species_of(name: str) -> str | None:
        if name in chosen:
            return chosen[name] or None
        return species_named(name)

    return species_of


def harvest_summary(stand: Stand) -> HarvestSummary:
    stems = HarvestedStem.objects.of_stand(stand.pk)
    species_of = species_lookup(stand.organisation_id)
    kinds = {kind: Count("pk", filter=Q(position_kind=kind)) for kind in HarvestedStem.PositionKind.values}
    whole = stems.aggregate(**TOTALS, **kinds, matched=Count("tree"))
    by_name = stems.values("species_name").annotate(**TOTALS).order_by("-stems", "species_name")
    return {
        **_totals(whole),
        "matched": whole["matched"],
        "positions": PositionCounts(crane_tip=whole["crane_tip"], machine=whole["machine"], none=whole["none"]),
        "dbh_difference_cm": _rounded(_dbh_difference(stems)),
        "species": [
            {"name": row["species_name"], "species": species_of(row["species_name"]), **_totals(row)} for row in by_name
        ],
    }


def _totals(row: Mapping[str, Any]) -> HarvestTotals:
    return {
        "stems": row["stems"],
        "mean_dbh_cm": _rounded(row["mean_dbh"]),
        "volume_over_bark_m3": _rounded(row["over_bark"]),
        "volume_under_bark_m3": _rounded(row["under_bark"]),
    }


def _dbh_difference(stems: QuerySet) -> float | None:
    lidar = TreeState.objects.on_map().filter(tree=OuterRef("tree")).values("dbh_cm")
    return stems.filter(tree__isnull=False).aggregate(mean=Avg(Subquery(lidar) - F("dbh_cm")))["mean"]


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 4)
