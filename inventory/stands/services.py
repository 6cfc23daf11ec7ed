from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.db.models.functions import Now

from inventory.accounts.models import Organisation
from inventory.stands.boundaries import FoundStand
from inventory.stands.boundaries.polygons import area_ha
from inventory.stands.geometry import as_geos
from inventory.stands.models import DeletedStand, Stand
from inventory.stands.signals import stand_changed
from processing.mensuration import SPECIES

SAME_BOUNDARY_DEG = 1e-7  # about a centimetre
OTHER_BROADLEAF = 9  # the Finnish code that several species share
SPECIES_BY_FINNISH_CODE = {one.finnish_code: one.name for one in SPECIES.values()} | {OTHER_BROADLEAF: "Magnoliopsida"}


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
def import_stands(organisation: Organisation, found: list[FoundStand], preview: bool) -> list[dict[str, Any]]:
    """A stand that is there already, by name and boundary, is not made twice."""
    namesakes: dict[str, list[Stand]] = {}
    for stand in organisation.stands.filter(name__in={one.name for one in found}, boundary__isnull=False):
        namesakes.setdefault(stand.name, []).append(stand)
    rows = []
    for one in found:
        boundary = as_geos(one.boundary)
        same = (
            stand for stand in namesakes.get(one.name, ()) if stand.boundary.equals_exact(boundary, SAME_BOUNDARY_DEG)
        )
        stand = existing = next(same, None)
        if existing is None and not preview:
            species = SPECIES_BY_FINNISH_CODE.get(one.finnish_species_code or 0, "")
            stand = create_stand(organisation, name=one.name, boundary=one.boundary, species=species, **one.site)
        row = {"id": stand and stand.pk, "name": one.name, "existing": existing is not None}
        rows.append(row | {"area_ha": round(area_ha(one.boundary), 4), "boundary": boundary})
    return rows


def _with_boundary(fields: dict[str, Any]) -> dict[str, Any]:
    if "boundary" not in fields:
        return fields
    if (boundary := fields["boundary"]) is None:
        return fields | {"boundary_source": None, "area_ha": None}
    entered = {"boundary_source": Stand.BoundarySource.ENTERED, "area_ha": round(area_ha(boundary), 4)}
    return fields | entered | {"boundary": as_geos(boundary)}
