"""Where each of a stand's surveys lies on the map, and which of their measurements are the same tree.

The result depends on the surveys alone, and not on the order in which they came. Only where two contradict each other
and nothing else tells which belongs, the one that was uploaded first keeps the map.
"""

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from processing.arrays import Array
from processing.geometry.ellipsoid import ELLIPSOID
from processing.geometry.polygons import as_area
from processing.living_map.overlaps import Group, fits_beside, settle_overlap
from processing.living_map.pieces import Piece, SurveyT

if TYPE_CHECKING:
    from processing.joining import Joined

# A survey this far from the rest, and not in the boundary, was sent to the wrong stand.
FAR_M = 200
FAR_BY_HAND_M = 5_000  # where a person placed either


class _MapClaim(NamedTuple):
    """Groups that do not match each other get their place on the map in this order, the least first."""

    unplaced: bool
    all_doubted: bool
    treeless: bool
    no_own_coordinates: bool
    minus_surveys: int


def lay_out(pieces: list[Piece[SurveyT]], boundary: shapely.Geometry | None) -> list[Piece[SurveyT]]:
    """Fills in the pieces, and gives them oldest first. `boundary` is the stand's in degrees, if someone entered it."""
    pieces = sorted(pieces, key=lambda piece: piece.key)
    placed = [piece for piece in pieces if piece.start_crs]
    if boundary:
        _doubt_outsiders(placed, boundary)
    if placed:
        _choose_grid(placed, has_boundary=boundary is not None)
    _match(pieces)
    accepted = _accept_or_hold_apart(_groups(pieces))
    _settle_overlaps(accepted)
    return pieces


def _doubt_outsiders(placed: list[Piece], boundary: shapely.Geometry) -> None:
    for piece in placed:
        if not boundary.intersects(piece.start_outline()):
            piece.doubt = "outside"


def _choose_grid(placed: list[Piece], has_boundary: bool) -> None:
    """Surveys that lie together form a site. One site is the stand and gives the grid; the others are held apart."""
    by_hand = np.array([piece.placed_by_hand for piece in placed])
    inside = np.array([has_boundary and not piece.doubt for piece in placed])
    reach_m = np.where(by_hand | by_hand[:, None], FAR_BY_HAND_M, FAR_M)
    together = (_gaps_m(placed) < reach_m) | (inside & inside[:, None])
    _, sites = connected_components(together)

    # The least is the strongest: within the boundary, then on the larger site, then by its own coordinates.
    site_sizes = np.bincount(sites)[sites]
    claims = list(zip(~inside, -site_sizes, by_hand, strict=True))
    strongest = min(range(len(placed)), key=lambda index: (claims[index], placed[index].uploaded_at))
    at_home = sites == sites[strongest]
    oldest_strongest = min(np.flatnonzero(at_home), key=lambda index: claims[index])
    grid = placed[oldest_strongest].start_crs
    for piece, is_home in zip(placed, at_home, strict=True):
        if is_home:
            piece.crs = grid
        else:
            piece.apart = True
            piece.doubt = "far_away"


def _gaps_m(placed: list[Piece]) -> Array:
    """(n, n) between each survey and each other one."""
    outlines = np.array([piece.start_outline() for piece in placed])
    shortest_lines = shapely.shortest_line(outlines[:, None], outlines)
    ends = shapely.get_coordinates(shortest_lines).reshape(-1, 4)
    _, _, lengths_m = ELLIPSOID.inv(*ends.T.tolist())
    return np.reshape(lengths_m, (len(placed), -1))


def _match(pieces: list[Piece]) -> None:
    """Gives each piece its group, its labels and its place on its map."""
    joinable = [piece for piece in pieces if not piece.apart]
    joined = _join(joinable)
    grid = next((piece.crs for piece in joinable if piece.crs), None)
    last_labels = [int(result.labels.max(initial=0)) for result in joined.values()]
    unused_label = max(last_labels, default=0) + 1
    for piece in pieces:
        if result := joined.get(piece.key):
            piece.joining = result.warp
            piece.labels = result.labels.copy()
            piece.group = result.group
            piece.crs = None if result.placement_sd_m is None else grid
        else:
            piece.labels = unused_label + np.arange(len(piece.own_xy))
            piece.group = piece.key
            unused_label += len(piece.own_xy)
        piece.xy = piece.on_map(piece.own_xy)
        coverage = shapely.transform(piece.survey.own_coverage, piece.on_map)
        piece.coverage = as_area(shapely.make_valid(coverage))


def _join(pieces: list[Piece]) -> dict[str, "Joined"]:
    if len(pieces) < 2:
        return {}
    from processing.joining import TreeMap, join_maps  # slow to load, and most stands have one survey

    maps = {
        piece.key: TreeMap(piece.started(piece.own_xy), piece.trees["dbh_cm"], piece.placement_sd_m())
        for piece in pieces
    }
    return join_maps(maps)


def _groups(pieces: list[Piece]) -> list[Group]:
    groups: dict[str, Group] = defaultdict(list)
    for piece in pieces:
        groups[piece.group].append(piece)
    return [groups[key] for key in sorted(groups)]


def _accept_or_hold_apart(groups: list[Group]) -> list[Group]:
    """Gives those that can all lie on the stand's map."""
    accepted: list[Group] = []
    for group in sorted(groups, key=lambda group: (_claim(group), min(piece.uploaded_at for piece in group))):
        if group[0].apart:
            continue
        if all(fits_beside(group, other) for other in accepted):
            accepted.append(group)
            continue
        for piece in group:
            piece.doubt = "no_match"
            piece.apart = True
    return accepted


def _settle_overlaps(accepted: list[Group]) -> None:
    """Here a tie goes to the older survey, so that the order of uploading leaves no trace in the map."""
    settled: list[Piece] = []
    for group in sorted(accepted, key=lambda group: (_claim(group), group[0].key)):
        if settled:
            settle_overlap(group, settled)
        settled += group


def _claim(group: Group) -> _MapClaim:
    placed = [piece for piece in group if piece.start_crs]
    return _MapClaim(
        unplaced=group[0].crs is None,
        all_doubted=all(piece.doubt for piece in placed),
        treeless=not any(len(piece.xy) for piece in group),
        no_own_coordinates=all(piece.placed_by_hand for piece in placed),
        minus_surveys=-len(group),
    )
