"""Where each of a stand's surveys lies on the map, and which of their measurements are the same tree.

The result depends on the surveys alone, and not on the order in which they came. Only where two contradict each other
and nothing else tells which belongs, the one that was uploaded first keeps the map.
"""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from inventory.stands.boundaries.polygons import ELLIPSOID, polygons_in
from inventory.trees.models import Survey
from inventory.trees.projection import Projection
from processing.arrays import Array
from processing.geometry.nearest import mutually_nearest
from processing.georeference.grids import reproject
from processing.georeference.warp import Warp

HAND_SD_M, CLOUD_SD_M = 3.0, 1.0  # of a placement by hand, and of one that states no error
# A survey this far from the rest, and not in the boundary, was sent to the wrong stand.
FAR_M = 200
FAR_BY_HAND_M = 5_000
MOST_UNMATCHED_OVERLAP = 0.2  # surveys that share more of their area should have matched
BY_HAND_SAME_TREE_M = 1.0  # about as well as a person can lay one map on another


@dataclass
class Piece:
    """A survey on its way onto the map."""

    survey: Survey
    trees: dict[str, Array]  # the columns of its measurements
    crs: str | None = None  # of the map that it ends on
    start_crs: str | None = None  # of the place that its own coordinates, or a person, gave it
    by_hand: Warp = field(default_factory=Warp)
    joining: Warp = field(default_factory=Warp)
    group: str = ""  # the key of the first survey that it is matched with
    labels: Array = field(default_factory=lambda: np.empty(0, int))  # equal for the same tree; -1 is left off the map
    xy: Array = field(default_factory=lambda: np.empty((0, 2)))
    coverage: shapely.Geometry = field(default_factory=shapely.MultiPolygon)
    doubt: str = ""
    apart: bool = False

    def __post_init__(self) -> None:
        placement = self.survey.placement
        self.crs = self.start_crs = placement["crs"] if placement else self.survey.own_crs or None
        self.by_hand = Warp.from_json(placement["warp"]) if placement else Warp()
        self.own_xy = np.c_[self.trees["own_x"], self.trees["own_y"]]
        shapes = [shapely.multipoints(self.own_xy), self.survey.own_path, self.survey.own_coverage]
        self.own_bounds = np.nan_to_num(shapely.total_bounds(shapes)) + (-1, -1, 1, 1)
        self.own_corners = shapely.get_coordinates(shapely.box(*self.own_bounds))[:4]
        self.uploaded_at = self.survey.drive.created_at
        self.key = f"{self.survey.surveyed_at.timestamp():020.6f} {self.survey.drive.fingerprint} {self.survey.pk}"

    def started(self, own_xy: Array) -> Array:
        xy = self.by_hand(own_xy)
        return (
            reproject(xy, self.start_crs, self.crs)
            if self.start_crs and self.crs and self.start_crs != self.crs
            else xy
        )

    def on_map(self, own_xy: Array) -> Array:
        return self.joining(self.started(own_xy))

    def start_outline(self) -> shapely.Polygon:
        """In longitude and latitude, for a placed survey."""
        return shapely.Polygon(Projection(self.start_crs).drawn(self.by_hand(self.own_corners)))

    def placement_sd_m(self) -> float | None:
        if self.survey.placement:
            return HAND_SD_M
        return (self.survey.quality.get("placement_sd_m") or CLOUD_SD_M) if self.start_crs else None


def lay_out(pieces: list[Piece], boundary: shapely.Geometry | None) -> list[Piece]:
    """Fills in the pieces, and gives them oldest first. `boundary` is the stand's, if someone entered one."""
    pieces = sorted(pieces, key=lambda piece: piece.key)
    for piece in pieces:
        if piece.start_crs and boundary and not boundary.intersects(piece.start_outline()):
            piece.doubt = Survey.Doubt.OUTSIDE
    _choose_grid([piece for piece in pieces if piece.start_crs], has_boundary=boundary is not None)
    _match(pieces)
    groups = [list(group) for _, group in groupby(sorted(pieces, key=lambda p: p.group), lambda p: p.group)]
    accepted: list[list[Piece]] = []
    for group in sorted(groups, key=lambda group: (_claim_to_the_map(group), min(p.uploaded_at for p in group))):
        if not group[0].apart and all(_fits_beside(group, other) for other in accepted):
            accepted.append(group)
        else:
            for piece in group:
                piece.doubt = piece.doubt if piece.apart else Survey.Doubt.NO_MATCH
                piece.apart = True
    settled: list[Piece] = []
    for group in sorted(accepted, key=lambda group: (_claim_to_the_map(group), group[0].key)):
        if settled:
            (_pair_by_nearness if _by_hand(group) else _share_out)(group, settled)
        settled += group
    return pieces


def _choose_grid(placed: list[Piece], has_boundary: bool) -> None:
    """That of the oldest survey among those that lie together."""
    if not placed:
        return
    by_hand = np.array([bool(piece.survey.placement) for piece in placed])
    inside = np.array([has_boundary and not piece.doubt for piece in placed])
    reach_m = np.where(by_hand | by_hand[:, None], FAR_BY_HAND_M, FAR_M)
    sites = connected_components((_gaps_m(placed) < reach_m) | (inside & inside[:, None]))[1]
    claims = [(not inside[n], -(sites == sites[n]).sum(), by_hand[n]) for n in range(len(placed))]
    home = sites[min(range(len(placed)), key=lambda n: (claims[n], placed[n].uploaded_at))]
    grid = placed[min(np.flatnonzero(sites == home), key=lambda n: claims[n])].start_crs
    for piece, site in zip(placed, sites, strict=True):
        if site == home:
            piece.crs = grid
        else:
            piece.apart = True
            piece.doubt = Survey.Doubt.FAR_AWAY


def _gaps_m(placed: list[Piece]) -> Array:
    """Between each survey and each other one."""
    outlines = np.array([piece.start_outline() for piece in placed])
    ends = shapely.get_coordinates(shapely.shortest_line(outlines[:, None], outlines)).reshape(-1, 4)
    return np.reshape(ELLIPSOID.inv(*ends.T.tolist())[2], (len(placed), -1))


def _match(pieces: list[Piece]) -> None:
    joinable = [piece for piece in pieces if not piece.apart]
    joined = {}
    if len(joinable) > 1:
        from processing.joining import TreeMap, join_maps  # slow to load, and most stands have one survey

        maps = {p.key: TreeMap(p.started(p.own_xy), p.trees["dbh_cm"], p.placement_sd_m()) for p in joinable}
        joined = join_maps(maps)
    grid = next((piece.crs for piece in joinable if piece.crs), None)
    unused = max((int(result.labels.max(initial=0)) for result in joined.values()), default=0) + 1
    for piece in pieces:
        if result := joined.get(piece.key):
            piece.joining = result.warp
            piece.labels = result.labels.copy()
            piece.group = result.group
            piece.crs = None if result.placement_sd_m is None else grid
        else:
            piece.labels = unused + np.arange(len(piece.own_xy))
            piece.group = piece.key
            unused += len(piece.own_xy)
        piece.xy = piece.on_map(piece.own_xy)
        piece.coverage = as_area(shapely.make_valid(shapely.transform(piece.survey.own_coverage, piece.on_map)))


def as_area(shape: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(polygons_in(shape))


def _claim_to_the_map(group: list[Piece]) -> tuple[object, ...]:
    """Groups that do not match each other get their place in this order."""
    return (
        group[0].crs is None,
        all(piece.doubt for piece in group if piece.start_crs),
        not any(len(piece.xy) for piece in group),
        not any(piece.start_crs and not piece.survey.placement for piece in group),
        -len(group),
    )


def _by_hand(group: list[Piece]) -> bool:
    return any(piece.survey.placement for piece in group)


def _covered(pieces: list[Piece]) -> shapely.Geometry:
    return shapely.union_all([piece.coverage for piece in pieces])


def _fits_beside(group: list[Piece], other: list[Piece]) -> bool:
    """Whether two groups that did not match can lie on one map."""
    if group[0].crs is None:
        return False
    ours = _covered(group)
    theirs = _covered(other)
    overlap_is_slight = ours.intersection(theirs).area <= MOST_UNMATCHED_OVERLAP * min(ours.area, theirs.area)
    return overlap_is_slight or _by_hand(group)


def _share_out(group: list[Piece], accepted: list[Piece]) -> None:
    """Where the group touches the rest, each place is left to one of the two, so that no tree is counted twice."""
    ours = _covered(group)
    theirs = _covered(accepted)
    for pieces, lost in ((group, theirs), (accepted, ours.difference(theirs))):
        dropped = np.concatenate([piece.labels[shapely.contains_xy(lost, piece.xy)] for piece in pieces])
        for piece in pieces:
            piece.labels[np.isin(piece.labels, dropped)] = -1
            piece.coverage = as_area(piece.coverage.difference(theirs)) if pieces is group else piece.coverage


def _pair_by_nearness(group: list[Piece], accepted: list[Piece]) -> None:
    (our_labels, our_xy) = _distinct_trees(group)
    (their_labels, their_xy) = _distinct_trees(accepted)
    ours, theirs = mutually_nearest(our_xy, their_xy, BY_HAND_SAME_TREE_M).T
    renamed = dict(zip(our_labels[ours], their_labels[theirs], strict=True))
    for piece in group:
        piece.labels = np.array([renamed.get(label, label) for label in piece.labels], int)


def _distinct_trees(pieces: list[Piece]) -> tuple[Array, Array]:
    labels, first = np.unique(np.concatenate([piece.labels for piece in pieces]), return_index=True)
    return labels[labels >= 0], np.concatenate([piece.xy for piece in pieces])[first[labels >= 0]]
