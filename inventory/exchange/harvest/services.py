"""Storing harvested stems, and tying them to the felled trees of the stand's map."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from django.contrib.gis.geos import Point

from inventory.drives.models import Run
from inventory.exchange.harvest.selectors import species_lookup
from inventory.exchange.models import HarvestedStem, SpeciesName, StoredLog
from inventory.stands.geometry import as_shapely
from inventory.stands.models import Stand
from inventory.stands.services import locked
from inventory.trees.models import Status, TreeState
from inventory.trees.services import TreeFacts, record_facts
from processing import stanford
from processing.arrays import Array
from processing.errors import InputError

FACT_SOURCE = "harvester"
ROWS_AT_A_TIME = 500
NEAR_STAND_DEG = 0.005  # 250 to 550 m: beyond any GNSS error or landing, so a stem further out is another site's


class _Clues(NamedTuple):
    """What matching needs to know of a stem."""

    lonlat: tuple[float, float] | None
    position_kind: str
    dbh_cm: float | None
    felled_at: float | None


def store_harvest(run: Run, paths: Sequence[Path]) -> list[str]:
    """Puts the files' stems in place of any that the drive had. Gives warnings for the user."""
    stems, refusals = _read(paths)
    if len(refusals) == len(paths) and run.tree_count is None:  # no lidar log gave the run a result either
        raise InputError(refusals[0])
    with locked(run.drive.stand_id) as stand:
        HarvestedStem.objects.filter(drive=run.drive).delete()
        HarvestedStem.objects.bulk_create((_row(run, stem) for stem in stems), ROWS_AT_A_TIME)
        match_harvest(stand)
        warnings = _warnings(stand, stems) if len(refusals) < len(paths) else []
    return [f"{refusal} It was left out." for refusal in refusals] + warnings


def _read(paths: Sequence[Path]) -> tuple[list[stanford.HarvestedStem], list[str]]:
    """A machine's folder also holds messages of other kinds, which must not cost the user the rest of the drive."""
    stems: dict[str, stanford.HarvestedStem] = {}
    refusals = []
    for path in paths:
        try:
            found = stanford.read_harvest([path])
        except InputError as refusal:
            refusals.append(str(refusal))
        else:
            # Of the copies of a stem, the one with the most logs is kept.
            stems |= {stem.key: stem for stem in found if len(stem.logs) >= len(stems.get(stem.key, stem).logs)}
    return list(stems.values()), refusals


def _row(run: Run, stem: stanford.HarvestedStem) -> HarvestedStem:
    logs: list[StoredLog] = [
        {
            "product": log.product,
            "length_m": log.length_m,
            "top_diameter_cm": log.top_diameter_cm,
            "volume_over_bark_m3": log.volume_m3,
            "volume_under_bark_m3": log.volume_under_bark_m3,
            "estimated": log.estimated,
        }
        for log in stem.logs
    ]
    return HarvestedStem(
        drive=run.drive,
        key=stem.key,
        felled_at=None if stem.felled_at is None else datetime.fromtimestamp(stem.felled_at, UTC),
        species_name=stem.species_name[: SpeciesName._meta.get_field("name").max_length].strip(),
        dbh_cm=stem.dbh_cm,
        dbh_height_m=stem.dbh_height_m,
        location=stem.lonlat and Point(*stem.lonlat, srid=4326),
        position_kind=stem.position_kind or HarvestedStem.PositionKind.NONE,
        volume_over_bark_m3=stem.volume_m3,
        volume_under_bark_m3=stem.volume_under_bark_m3,
        logs=logs,
        diameters=np.column_stack([stem.heights_m, stem.diameters_cm]).round(2).tolist(),
    )


def _warnings(stand: Stand, stems: Sequence[stanford.HarvestedStem]) -> list[str]:
    if not stems:
        return ["The harvester's file holds no stems."]
    warnings = []
    if by_machine := sum(stem.position_kind == HarvestedStem.PositionKind.MACHINE for stem in stems):
        warnings.append(
            f"{by_machine} of the {len(stems)} harvested stems have only the machine's position, not their own."
        )
    species_of = species_lookup(stand.organisation_id)
    names = {stem.species_name for stem in stems}
    if unknown := sorted(name for name in names if name and not species_of(name)):
        warnings.append(f"Say which species the harvester means by: {', '.join(unknown)}.")
    places = [stem.lonlat for stem in stems if stem.lonlat]
    if stand.boundary and places:
        near = shapely.dwithin(as_shapely(stand.boundary), shapely.points(places), NEAR_STAND_DEG)
        if far := int((~near).sum()):
            warnings.append(f"{far} of the harvested stems lie far from this stand. Is the file from another site?")
    return warnings


def match_harvest(stand: Stand) -> None:
    """Matches the stems of a locked stand anew. A matched tree takes its stem's species."""
    all_copies = HarvestedStem.objects.filter(drive__stand=stand)
    stems = list(HarvestedStem.objects.of_stand(stand.pk).defer("logs", "diameters"))
    if not stems and not stand.facts.filter(source=FACT_SOURCE).exists():
        return
    removed = TreeState.objects.on_map().filter(stand=stand, location__isnull=False).exclude(status=Status.STANDING)
    trees = list(removed.order_by("tree_id"))
    matched = []
    for stem, index in zip(stems, _match(stems, trees), strict=True):
        if index >= 0:
            stem.tree_id = trees[index].tree_id
            matched.append(stem)
    all_copies.exclude(tree=None).update(tree=None)
    HarvestedStem.objects.bulk_update(matched, ["tree"], ROWS_AT_A_TIME)
    species_of = species_lookup(stand.organisation_id)
    facts = {}
    for stem in matched:
        if species := species_of(stem.species_name):
            facts[stem.tree_id] = TreeFacts(species=species)
    record_facts(stand, FACT_SOURCE, facts)


def _match(stems: list[HarvestedStem], trees: list[TreeState]) -> Array:
    clues = [
        _Clues(
            stem.location and stem.location.coords,
            stem.position_kind,
            stem.dbh_cm,
            stem.felled_at and stem.felled_at.timestamp(),
        )
        for stem in stems
    ]
    # A tree that is merely gone has the time of the survey that missed it, which says nothing of its felling.
    times = [
        tree.removed_at.timestamp() if tree.status == Status.FELLED and tree.removed_at else None for tree in trees
    ]
    places = [tree.location.coords for tree in trees]
    diameters = [tree.dbh_cm for tree in trees]
    return stanford.match_stems(clues, np.array(places), np.array(diameters, float), np.array(times, float))


def name_species(organisation_id: int, name: str, species: str | None) -> None:
    """Holds for all the organisation's stands, and for files yet to come."""
    SpeciesName.objects.update_or_create(
        organisation_id=organisation_id, name=name, defaults={"species": species or ""}
    )
    stems = HarvestedStem.objects.filter(drive__organisation=organisation_id, species_name=name).exclude(tree=None)
    for stand_id in set(stems.values_list("drive__stand", flat=True)):
        rematch(stand_id)


def rematch(stand_id: int) -> None:
    with locked(stand_id) as stand:
        match_harvest(stand)
