from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypedDict

from django.contrib.gis.geos import GEOSGeometry
from django.db import transaction
from django.db.models.functions import Now

from inventory.accounts.models import Organisation
from inventory.stands.boundaries import FoundStand
from inventory.stands.boundaries.polygons import area_ha
from inventory.stands.geometry import as_geos
from inventory.stands.models import DeletedStand, Stand
from inventory.stands.signals import stand_changed
from inventory.web.api import Validated
from processing.mensuration import SPECIES

SAME_BOUNDARY_DEG = 1e-7  # about a centimetre
OTHER_BROADLEAF = 9  # the Finnish code that several species share
SPECIES_BY_FINNISH_CODE = {one.finnish_code: one.name for one in SPECIES.values()} | {OTHER_BROADLEAF: "Magnoliopsida"}


class ImportedStand(TypedDict):
    id: int | None  # None in a preview, unless it exists
    name: str
    existing: bool
    area_ha: float
    boundary: GEOSGeometry


@contextmanager
def locked(stand_id: int) -> Iterator[Stand]:
    """Changes to a stand and its map take turns. Rows that only refer to the stand can still be added."""
    with transaction.atomic():
        yield Stand.objects.select_for_update(no_key=True).get(pk=stand_id)


def save(stand: Stand) -> None:
    stand.changed_at = Now()
    stand.save()
    stand.refresh_from_db(fields=["changed_at"])


def create_stand(organisation: Organisation, **fields: Any) -> Stand:
    return Stand.objects.create(organisation=organisation, **_with_boundary(fields))


def update_stand(stand: Stand, **fields: Any) -> Stand:
    with locked(stand.pk) as stand:
        changes = {name: value for name, value in _with_boundary(fields).items() if getattr(stand, name) != value}
        for name, value in changes.items():
            setattr(stand, name, value)
        save(stand)
        stand_changed.send(Stand, stand=stand, fields=set(changes))
        return stand


@transaction.atomic
def delete_stand(stand: Stand) -> None:
    # A worker locks its run and then the stand. Waiting in the same order lets results being written be removed too.
    for drive in stand.drives.select_for_update(no_key=True).order_by("pk"):
        list(drive.runs.select_for_update().values_list("pk"))
    with locked(stand.pk) as stand:
        DeletedStand.objects.create(id=stand.pk, organisation_id=stand.organisation_id)
        stand.delete()


@transaction.atomic
def import_stands(organisation: Organisation, found: list[FoundStand], preview: bool) -> list[ImportedStand]:
    """A stand that is there already, by name and boundary, is not made twice."""
    namesakes: dict[str, list[Stand]] = {}
    for stand in organisation.stands.filter(name__in={one.name for one in found}, boundary__isnull=False):
        namesakes.setdefault(stand.name, []).append(stand)
    rows = []
    for one in found:
        boundary = as_geos(one.boundary)
        existing = _with_same_boundary(namesakes.get(one.name, []), boundary)
        stand = existing
        if existing is None and not preview:
            species = SPECIES_BY_FINNISH_CODE.get(one.finnish_species_code or 0, "")
            stand = create_stand(organisation, name=one.name, boundary=one.boundary, species=species, **one.site)
        rows.append(
            ImportedStand(
                id=stand.pk if stand else None,
                name=one.name,
                existing=existing is not None,
                area_ha=round(area_ha(one.boundary), 4),
                boundary=boundary,
            )
        )
    return rows


def _with_same_boundary(stands: list[Stand], boundary: GEOSGeometry) -> Stand | None:
    return next((stand for stand in stands if stand.boundary.equals_exact(boundary, SAME_BOUNDARY_DEG)), None)


def _with_boundary(fields: Validated) -> Validated:
    """Adds the fields that follow from a boundary."""
    if "boundary" not in fields:
        return fields
    boundary = fields["boundary"]
    if boundary is None:
        return fields | {"boundary_source": None, "area_ha": None}
    return fields | {
        "boundary": as_geos(boundary),
        "boundary_source": Stand.BoundarySource.ENTERED,
        "area_ha": round(area_ha(boundary), 4),
    }
