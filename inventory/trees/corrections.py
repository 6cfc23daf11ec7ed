"""What people change on the map. A correction is a row of its own, so the measurements stay and it can be undone."""

from datetime import datetime
from typing import Any

import numpy as np
import shapely
from django.db.models.functions import Now

from inventory.accounts.models import User
from inventory.stands.models import Stand
from inventory.stands.services import locked
from inventory.trees.models import Correction, Tree
from inventory.trees.reading.selectors import stand_view
from inventory.trees.services import refresh
from inventory.web.errors import Refusal
from processing.errors import InputError

MOST_APART_TO_MERGE_M = 5.0  # further than drift ever doubles a tree: a slip of the hand would erase real ones


def correct(
    stand: Stand, user: User, kind: str, trees: list[int], as_of: datetime | None = None, **values: Any
) -> Correction:
    """`values` are a `note`, a `species`, a `dbh_cm` and a `height_m`; for a tree to add also `lon` and `lat`.

    `as_of` is the time of the map that was corrected, if that was not the latest.
    """
    with locked(stand.pk) as stand:
        if stand.surveyed_at is None:
            raise Refusal("The stand has no survey to correct.")
        if kind == Correction.Kind.ADD:
            values["x"], values["y"] = _place_on_map(stand, values.pop("lon"), values.pop("lat"))
            trees = [Tree.objects.create(stand=stand).pk]
        else:
            trees = _checked(stand, kind, sorted(set(trees)))
        valid_at = as_of or _time_of_map(stand, trees[0])
        correction = stand.corrections.create(kind=kind, trees=trees, valid_at=valid_at, made_by=user, **values)
        refresh(stand)
        return correction


def undo(correction: Correction, user: User) -> None:
    with locked(correction.stand_id) as stand:
        if not stand.corrections.filter(pk=correction.pk, undone_at=None).update(undone_at=Now(), undone_by=user):
            raise Refusal("The correction has been undone already.")
        refresh(stand)
    correction.refresh_from_db()


def _time_of_map(stand: Stand, tree: int) -> datetime:
    """A map that is held apart has a time of its own."""
    latest = stand.surveys.filter(apart=True, group__in=stand.treestates.filter(tree=tree).values("apart"))
    return latest.values_list("surveyed_at", flat=True).last() or stand.surveyed_at


def _place_on_map(stand: Stand, lon: float, lat: float) -> list[float]:
    view = stand_view(stand)
    xy = view.frame.metres(np.array([lon, lat]))[0]
    if not shapely.contains_xy(view.surroundings(), *xy):
        raise InputError("That place is not on the stand's map.")
    return xy.round(3).tolist()


def _checked(stand: Stand, kind: str, trees: list[int]) -> list[int]:
    if not trees:
        raise InputError("No tree was chosen.")
    current = stand.treestates.filter(tree__in=trees, until_step=None)
    found = {tree: place for tree, *place in current.values_list("tree", "apart", "x", "y")}
    if missing := [tree for tree in trees if tree not in found]:
        raise InputError(f"Tree {missing[0]} is not on the stand's map.")
    if kind == Correction.Kind.MERGE:
        maps, *coordinates = zip(*found.values(), strict=True)
        if len(trees) < 2:
            raise InputError("Choose two or more trees to merge.")
        spread_m = np.hypot(*np.ptp(coordinates, axis=1))
        if len(set(maps)) > 1 or spread_m > MOST_APART_TO_MERGE_M:
            raise InputError(f"Trees more than {MOST_APART_TO_MERGE_M:g} m apart cannot be merged into one.")
    return trees
