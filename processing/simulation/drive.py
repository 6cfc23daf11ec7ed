"""One pass through a simulated forest: what sensors note on it, and the truth to score against."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pyproj import Transformer
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.logs.records import Fixes, ImuSample
from processing.simulation.carriers import RATE, Carrier, harvester, winding_road
from processing.simulation.forest import CELL_M, Site, grow
from processing.simulation.navigation import accelerometer_errors, gnss_available, gnss_errors, gyro_errors
from processing.simulation.raycast import Optics, Scene
from processing.simulation.shapes import NO_STEM, forest_shapes
from processing.survey.model import BREAST_HEIGHT_M, GroundGrid, StemProfile, Survey, Tree
from processing.units import CM_PER_M

GRAVITY = 9.82  # m/s²
TRUTH_HZ = 100  # of the true path
SPARE_TICKS = 3  # of the carrier's motion after the log's end, for interpolating and differencing

# Felling.
BOOM_REACH_M = 10.0
MARKED_WITHIN_M = BOOM_REACH_M - 1  # of the road
LEAST_FACING = 0.3  # the cosine of the angle between the sensor's x axis and a tree that is felled

# Each of these has a random stream of its own, so that two drives on one site meet the same road and trees.
_DRIVE_STREAM = 1
_ROAD_STREAM = 2
_SHAPES_STREAM = 3
_MARKING_STREAM = 4
_SEEDS_PER_FOREST = 100


@dataclass(frozen=True)
class Scenario:
    about: str
    site: Site
    corners: tuple[tuple[float, float], ...]  # of the road, m
    log: Literal["vlp16", "stem_frames", "cloud"] = "vlp16"  # what `write_drive` writes
    carrier: Carrier = harvester
    view_deg: float = 210  # the machine hides the rest
    mount_deg: tuple[float, float, float] = (0, 0, 0)  # the sensor's yaw, pitch and roll
    stretch: tuple[float, float] = (0, 1)  # the part of the road that is driven; (1, 0) is backwards
    seconds: float = np.inf  # the log ends then, if the road has not
    thinning: float = 0  # the share of the trees within the boom's reach that are marked for felling
    after_thinning: bool = False  # the marked trees are gone already
    reach_m: float = 15  # trees are scored up to this far from the path
    gnss_delay_s: float = 0
    seed: int = 0  # of the drive. The site has its own
    epoch: int = 1_786_957_920  # Unix time at the start: a morning in August 2026
    crs: str = "EPSG:3067"
    place: tuple[float, float, float] = (659_800, 7_024_900, 150)  # of the road's start

    def in_forest(self, number: int) -> "Scenario":
        """The same drive in another forest of the same kind."""
        return replace(self, site=replace(self.site, seed=self.site.seed + _SEEDS_PER_FOREST * number))


class SimulatedDrive:
    """Methods take seconds from the start. Records and the truth are in Unix time and in the scenario's CRS.

    A tick is a sample of the carrier's motion. The sensors all draw from `rng`, so their order matters.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rng = np.random.default_rng([scenario.site.seed, scenario.seed, _DRIVE_STREAM])
        self.road = winding_road(scenario.corners, self._site_rng(_ROAD_STREAM))
        self.forest = grow(scenario.site, self.road)

        self._motion = scenario.carrier(self.forest.terrain, _driven_part(self.road, scenario.stretch), self.rng)
        mount_from_sensor = Rotation.from_euler("ZYX", scenario.mount_deg, degrees=True)
        self._rotations = self._motion.rotations * mount_from_sensor
        self._matrices = self._rotations.as_matrix()
        self.seconds = min((len(self._matrices) - SPARE_TICKS) / RATE, scenario.seconds)

        # A row for each stem.
        self.stem_centres = np.array([stem.centre(BREAST_HEIGHT_M) for stem in self.forest.stems]).reshape(-1, 3)
        self.felled_at = self._fellings()  # infinite if it stays, and minus infinity if it was gone at the start
        self.hits = np.zeros(len(self.felled_at), int)  # how often the sensors have seen it so far

    @cached_property
    def trajectory(self) -> Trajectory:
        """The sensor's true path."""
        ticks = np.arange(0, int(self.seconds * RATE) + 1, RATE // TRUTH_HZ)
        positions = self._motion.positions[ticks] + self.scenario.place
        return Trajectory(ticks / RATE + self.scenario.epoch, positions, self._rotations[ticks])

    def poses(self, times: Array) -> tuple[Array, Array]:
        """The sensor's (n, 3) positions and (n, 3, 3) `forest_from_sensor` rotations, in the forest's coordinates."""
        tick = (times * RATE).astype(int)
        share = (times * RATE - tick)[:, None]
        positions = self._motion.positions.take(tick, 0)
        matrices = self._matrices.take(tick, 0)
        positions += share * (self._motion.positions.take(tick + 1, 0) - positions)
        matrices += share[..., None] * (self._matrices.take(tick + 1, 0) - matrices)
        return positions, matrices

    def scan(self, times: Array, directions: Array, optics: Optics, offsets: Array | None = None) -> Array:
        """The ranges, 0 for none, of beams that each leave at their own time.

        Their (n, 3) `directions`, and the `offsets` from which they leave, are in the sensor's coordinate frame.
        """
        origins, matrices = self.poses(times)
        if offsets is not None:
            origins += np.einsum("nij,nj->ni", matrices, np.broadcast_to(offsets, origins.shape))
        beams = np.einsum("nij,nj->ni", matrices, directions)
        beams /= np.sqrt(np.einsum("ni,ni->n", beams, beams))[:, None]
        boom = self._motion.boom(times.mean())
        ranges, stems = self._scene.cast(origins, beams, times, boom, optics, self.rng)
        self.hits += np.bincount(stems[stems != NO_STEM], minlength=len(self.hits))
        return ranges

    def imu(self, hz: int = 100) -> list[ImuSample]:
        """A consumer MEMS unit at the sensor, with bias and noise."""
        ticks = np.arange(1, int(self.seconds * RATE), RATE // hz)
        positions = self._motion.positions
        rotations = self._rotations
        turn_rates = (rotations[ticks - 1].inv() * rotations[ticks + 1]).as_rotvec() * RATE / 2
        accelerations = (positions[ticks - 1] - 2 * positions[ticks] + positions[ticks + 1]) * RATE**2
        forces = rotations[ticks].inv().apply(accelerations + (0, 0, GRAVITY))
        turn_rates += gyro_errors(len(ticks), self.rng)
        forces += accelerometer_errors(len(ticks), self.rng)
        times = ticks / RATE + self.scenario.epoch
        return list(map(ImuSample, times.tolist(), turn_rates, forces))

    def fixes(self) -> Fixes:
        """One a second under canopy, with a slow wander, bursts, and one outage."""
        scenario = self.scenario
        times = np.arange(0.0, self.seconds)
        positions, _ = self.poses(np.maximum(times - scenario.gnss_delay_s, 0))
        xyz = positions + gnss_errors(times, self.seconds, self.rng) + scenario.place
        kept = gnss_available(times, self.seconds, self.rng)
        return Fixes(times[kept] + scenario.epoch, self.lonlat(xyz[kept, :2]), xyz[kept, 2])

    def lonlat(self, xy: Array) -> Array:
        """(n, 2) degrees in WGS 84, of places in the scenario's CRS."""
        to_degrees = Transformer.from_crs(self.scenario.crs, "EPSG:4326", always_xy=True)
        return np.column_stack(to_degrees.transform(*xy.T))

    def truth(self) -> Survey:
        """Every tree that stood at the start. Its quality holds `reach_m`, and the `hits` on each tree so far."""
        present = self.felled_at > -np.inf
        return Survey(
            trees=tuple(self._true_tree(number) for number in np.flatnonzero(present).tolist()),
            crs=self.scenario.crs,
            trajectory=self.trajectory,
            ground=self._true_ground(),
            quality={"reach_m": self.scenario.reach_m, "hits": self.hits[present].tolist()},
        )

    @cached_property
    def _scene(self) -> Scene:
        shapes = forest_shapes(self.forest, self.felled_at, self._site_rng(_SHAPES_STREAM))
        return Scene(self.forest.terrain, shapes)

    def _site_rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.scenario.site.seed, stream])

    def _true_ground(self) -> GroundGrid:
        """The terrain, with each node as the centre of a cell and the northern row first."""
        place = np.array(self.scenario.place)
        terrain = self.forest.terrain
        west, south = terrain.corner + place[:2] - CELL_M / 2
        heights = (terrain.heights.T[::-1] + place[2]).astype(np.float32)
        return GroundGrid(west, south + len(heights) * CELL_M, heights, CELL_M)

    def _true_tree(self, number: int) -> Tree:
        place = np.array(self.scenario.place)
        stem = self.forest.stems[number]
        x, y, _ = self.stem_centres[number] + place
        is_felled = self.felled_at[number] < np.inf
        above_ground = stem.levels >= 0
        profile = StemProfile(
            heights_m=stem.levels[above_ground],
            diameters_cm=stem.diameters[above_ground] * CM_PER_M,
            centres=stem.centres[above_ground, :2] + place[:2],
            measured=np.ones(above_ground.sum(), bool),
        )
        return Tree(
            x=x,
            y=y,
            z=stem.base[2] + place[2],
            dbh_cm=stem.dbh * CM_PER_M,
            height_m=stem.height,
            height_source="measured",
            volume_m3=stem.volume,
            status="felled" if is_felled else "standing",
            felled_at=self.felled_at[number] + self.scenario.epoch if is_felled else None,
            profile=profile,
        )

    def _marked(self) -> Array:
        """A mask of the trees that the thinning is to take. Thin trees are marked more often than thick ones."""
        dbh_cm = np.array([stem.dbh * CM_PER_M for stem in self.forest.stems])
        chances = self.scenario.thinning * self.scenario.site.mean_dbh_cm / dbh_cm
        drawn = self._site_rng(_MARKING_STREAM).random(len(chances)) < chances
        to_road, _ = KDTree(self.road).query(self.stem_centres[:, :2])
        return drawn & (to_road < MARKED_WITHIN_M)

    def _fellings(self) -> Array:
        """When each tree falls: a marked one at the cut that faces it best, if any has it within reach."""
        marked = self._marked()
        felled_at = np.full(len(marked), np.inf)
        cuts = self._motion.cuts[self._motion.cuts < self.seconds]
        if self.scenario.after_thinning:
            felled_at[marked] = -np.inf
        elif len(cuts):
            origins, matrices = self.poses(cuts)
            ahead = matrices[:, :2, 0]
            for number in np.flatnonzero(marked):
                towards = self.stem_centres[number, :2] - origins[:, :2]
                distances = np.linalg.norm(towards, axis=1)
                facing = np.where(distances < BOOM_REACH_M, (towards * ahead).sum(1) / distances, -1)
                if facing.max() > LEAST_FACING:
                    felled_at[number] = cuts[facing.argmax()]
        return felled_at


def _driven_part(road: Array, stretch: tuple[float, float]) -> Array:
    first, last = (round(share * (len(road) - 1)) for share in stretch)
    step = 1 if last > first else -1
    return road[first:last:step]
