"""Lasting ids. A measurement remembers its tree, and hands the id on to whatever it is found to be one tree with."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from inventory.stands.models import Stand
from inventory.trees.models import Correction, Tree
from processing.arrays import Array
from processing.geometry.nearest import mutually_nearest
from processing.geometry.planar import PlanarMotion

NEIGHBOURS = 8  # whose motion an added tree follows
ADDED_SAME_TREE_M = 1.0  # about as well as a person can point at a tree on the map


def identify(stand: Stand, labels: Array, claims: Array, xy: Array, old_xy: Array, crs: str | None) -> Array:
    """The tree id of each measurement, from its label and the id that it had (NaN for none).

    `xy` is NaN for one that is not on the stand's map, and `old_xy` for one that has just come. `crs` is the map's.
    """
    shown = set(stand.trees.filter(on_map=True).values_list("pk", flat=True))
    trees, absorbed = _inherit(labels, claims, shown)
    was_shown = np.isin(claims, list(shown)) & np.isfinite(old_xy[:, 0] + xy[:, 0])
    added = _move_added_trees(stand, old_xy[was_shown], xy[was_shown], same_grid=crs == stand.crs)
    trees |= _found_additions(added, trees, labels, xy)

    nameless = [label for label in dict.fromkeys(labels.tolist()) if label >= 0 and label not in trees]
    created = Tree.objects.bulk_create(Tree(stand=stand) for _ in nameless)
    trees |= {label: tree.pk for label, tree in zip(nameless, created, strict=True)}

    _redirect_corrections(stand, absorbed, shown)
    # One that is left off the map keeps its id for the day it returns.
    return np.array([trees.get(label, claim) for label, claim in zip(labels.tolist(), claims, strict=True)], float)


def _inherit(labels: Array, claims: Array, shown: set[int]) -> tuple[dict[int, int], dict[int, int]]:
    """The id of each label that has one, and for each id that lost to another the winner.

    An id whose measurements have parted stays with the larger part. Of two ids that meet, the one that people have
    seen on the map wins, and then the older.
    """
    claiming = (labels >= 0) & np.isfinite(claims)
    votes = Counter(zip(claims[claiming].astype(int).tolist(), labels[claiming].tolist(), strict=True))
    homes: dict[int, int] = {}
    for (tree, label), _ in votes.most_common():
        homes.setdefault(tree, label)
    trees: dict[int, int] = {}
    for tree in sorted(homes, key=lambda tree: (tree not in shown, tree)):
        trees.setdefault(homes[tree], tree)
    return trees, {tree: trees[label] for tree, label in homes.items() if trees[label] != tree}


def _found_additions(added: list[Correction], trees: dict[int, int], labels: Array, xy: Array) -> dict[int, int]:
    """A survey may find a tree that someone had added. Gives its id, by the label that had none."""
    unfound = [correction for correction in added if correction.trees[0] not in trees.values()]
    places = np.array([(correction.x, correction.y) for correction in unfound]).reshape(-1, 2)
    fresh = np.flatnonzero(np.isfinite(xy[:, 0]) & ~np.isin(labels, list(trees)))
    pairs = mutually_nearest(places, xy[fresh], ADDED_SAME_TREE_M)
    return {labels[fresh[measurement]]: unfound[addition].trees[0] for addition, measurement in pairs}


def _redirect_corrections(stand: Stand, absorbed: dict[int, int], shown: set[int]) -> None:
    """What was said of an id that lost to another is now said of the winner."""
    for correction in stand.corrections.filter(trees__overlap=list(absorbed)):
        heirs = [absorbed.get(tree, tree) for tree in correction.trees]
        if correction.kind == Correction.Kind.REMOVE:  # what was removed proves a double of a tree that was left
            heirs = [tree if heir in shown else heir for tree, heir in zip(correction.trees, heirs, strict=True)]
        correction.trees = list(dict.fromkeys(heirs))
        correction.save(update_fields=["trees"])


def _move_added_trees(stand: Stand, before: Array, after: Array, same_grid: bool) -> list[Correction]:
    """Moves them as their neighbours moved, and gives those in force. With none left, only a grid holds their place."""
    added = list(stand.corrections.filter(kind=Correction.Kind.ADD, x__isnull=False).order_by("id"))
    index = KDTree(before) if added and len(before) else None
    for correction in added:
        place = np.array([correction.x, correction.y])
        if index is not None:
            near = np.atleast_1d(index.query(place, min(NEIGHBOURS, len(before)))[1])
            motion = PlanarMotion.fit(before[near], after[near])
            correction.x, correction.y = motion(place).round(3).tolist()
        elif not same_grid:
            correction.x = correction.y = None
    Correction.objects.bulk_update(added, ["x", "y"])
    return [correction for correction in added if correction.x is not None and correction.undone_at is None]
