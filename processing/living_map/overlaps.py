"""Surveys that lie on one map although their trees did not match. No tree may then be counted twice."""

import numpy as np
import shapely

from processing.arrays import Array
from processing.geometry.nearest import mutually_nearest
from processing.geometry.polygons import as_area
from processing.living_map.pieces import Piece

MOST_UNMATCHED_OVERLAP = 0.2  # surveys that share more of their area should have matched
BY_HAND_SAME_TREE_M = 1.0  # about as well as a person can lay one map on another

Group = list[Piece]  # surveys that match each other, oldest first


def fits_beside(group: Group, other: Group) -> bool:
    """Whether a group can lie on one map with another that it did not match."""
    if group[0].crs is None:
        return False
    if _placed_by_hand(group):
        return True
    ours = _covered(group)
    theirs = _covered(other)
    return ours.intersection(theirs).area <= MOST_UNMATCHED_OVERLAP * min(ours.area, theirs.area)


def settle_overlap(group: Group, settled: list[Piece]) -> None:
    """Changes labels and coverages so that the group and the pieces that are on the map share no tree unawares."""
    if _placed_by_hand(group):
        _pair_by_nearness(group, settled)
    else:
        _share_out(group, settled)


def _placed_by_hand(group: Group) -> bool:
    return any(piece.placed_by_hand for piece in group)


def _covered(pieces: list[Piece]) -> shapely.Geometry:
    return shapely.union_all([piece.coverage for piece in pieces])


def _share_out(group: Group, settled: list[Piece]) -> None:
    """Each place is left to one of the two: to the settled pieces, if they cover it."""
    ours = _covered(group)
    theirs = _covered(settled)
    _leave_off(group, theirs)
    _leave_off(settled, ours.difference(theirs))
    for piece in group:
        piece.coverage = as_area(piece.coverage.difference(theirs))


def _leave_off(pieces: list[Piece], area: shapely.Geometry) -> None:
    """Takes off the map each tree that any of the pieces has within the area."""
    dropped = np.concatenate([piece.labels[shapely.contains_xy(area, piece.xy)] for piece in pieces])
    for piece in pieces:
        piece.labels[np.isin(piece.labels, dropped)] = -1


def _pair_by_nearness(group: Group, settled: list[Piece]) -> None:
    """The person is believed, so trees that stand in one place are one."""
    our_labels, our_xy = _distinct_trees(group)
    their_labels, their_xy = _distinct_trees(settled)
    ours, theirs = mutually_nearest(our_xy, their_xy, BY_HAND_SAME_TREE_M).T
    renamed = dict(zip(our_labels[ours], their_labels[theirs], strict=True))
    for piece in group:
        piece.labels = np.array([renamed.get(label, label) for label in piece.labels], int)


def _distinct_trees(pieces: list[Piece]) -> tuple[Array, Array]:
    """The labels that are on the map, and where the first piece that has each puts it."""
    labels, first = np.unique(np.concatenate([piece.labels for piece in pieces]), return_index=True)
    xy = np.concatenate([piece.xy for piece in pieces])
    on_map = labels >= 0
    return labels[on_map], xy[first[on_map]]
