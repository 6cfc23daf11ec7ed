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
from processing.simulation.raycast import Optics, Scene
from processing.simulation.shapes import forest_shapes
from processing.survey.model import BREAST_HEIGHT_M, GroundGrid, StemProfile, Survey, Tree

GRAVITY = 9.82
BOOM_REACH_M = 10.0


@dataclass(frozen=True)
class Scenario:
    about: str
    site: Site
    corners: tuple[tuple[float, float], ...]  # of the road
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
        return replace(self, site=replace(self.site, seed=self.site.seed + 100 * number))


class SimulatedDrive:
    """Methods take seconds from the start. Records and the truth are in Unix time and in the scenario's CRS."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rng = np.random.default_rng([scenario.site.seed, scenario.seed, 1])
        self.road = winding_road(scenario.corners, np.random.default_rng([scenario.site.seed, 2]))
        self.forest = grow(scenario.site, self.road)
        first, last = (round(share * (len(self.road) - 1)) for share in scenario.stretch)
        driven = self.road[first : last : 1 if last > first else -1]
        self._motion = scenario.carrier(self.forest.terrain, driven, self.rng)
        self._rotations = self._motion.rotations * Rotation.from_euler("ZYX", scenario.mount_deg, degrees=True)
        self._matrices = self._rotations.as_matrix()
        self.seconds = min((len(self._matrices) - 3) / RATE, scenario.seconds)
        self.stem_centres = np.array([stem.centre(BREAST_HEIGHT_M) for stem in self.forest.stems]).reshape(-1, 3)
        self.felled_at = self._fellings()
        self.hits = np.zeros(len(self.felled_at), int)  # how often the sensors have seen each stem so far

    @cached_property
    def trajectory(self) -> Trajectory:
        """The sensor's true path."""
        ticks = np.arange(0, int(self.seconds * RATE) + 1, RATE // 100)
        positions = self._motion.positions[ticks] + self.scenario.place
        return Trajectory(ticks / RATE + self.scenario.epoch, positions, self._rotations[ticks])

    @cached_property
    def _scene(self) -> Scene:
        rng = np.random.default_rng([self.scenario.site.seed, 3])
        return Scene(self.forest.terrain, forest_shapes(self.forest, self.felled_at, rng))

    def poses(self, times: Array) -> tuple[Array, Array]:
        """The sensor's positions and rotation matrices in the forest's own frame."""
        tick = (times * RATE).astype(int)
        share = (times * RATE - tick)[:, None]
        positions = self._motion.positions
        matrices = self._matrices
        here = positions.take(tick, 0)
        turned = matrices.take(tick, 0)
        here += share * (positions.take(tick + 1, 0) - here)
        turned += share[..., None] * (matrices.take(tick + 1, 0) - turned)
        return here, turned

    def scan(self, times: Array, directions: Array, optics: Optics, offsets: Array | None = None) -> Array:
        """The ranges, 0 for none, of beams that are given in the sensor's frame and each leave at their own time."""
        origins, matrices = self.poses(times)
        if offsets is not None:
            origins += np.einsum("nij,nj->ni", matrices, np.broadcast_to(offsets, origins.shape))
        beams = np.einsum("nij,nj->ni", matrices, directions)
        beams /= np.sqrt(np.einsum("ni,ni->n", beams, beams))[:, None]
        ranges, stems = self._scene.cast(origins, beams, times, self._motion.boom(times.mean()), optics, self.rng)
        self.hits += np.bincount(stems[stems >= 0], minlength=len(self.hits))
        return ranges

    def imu(self, hz: int = 100) -> list[ImuSample]:
        """A consumer MEMS unit at the sensor, with bias and noise."""
        ticks = np.arange(1, int(self.seconds * RATE), RATE // hz)
        positions = self._motion.positions
        rotations = self._rotations
        turn = (rotations[ticks - 1].inv() * rotations[ticks + 1]).as_rotvec() * RATE / 2
        push = (positions[ticks - 1] - 2 * positions[ticks] + positions[ticks + 1]) * RATE**2
        force = rotations[ticks].inv().apply(push + (0, 0, GRAVITY))
        turn += self.rng.normal(self.rng.normal(0, 0.002, 3), 0.003, turn.shape)
        force += self.rng.normal(self.rng.normal(0, 0.04, 3), 0.04, force.shape)
        return list(map(ImuSample, (ticks / RATE + self.scenario.epoch).tolist(), turn, force))

    def fixes(self) -> Fixes:
        """1 Hz under canopy: 1.5 m of slow wander, a burst of about 6 m every 90 s, and one outage."""
        times = np.arange(0.0, self.seconds)
        memory = np.exp(-1 / 25)
        errors = self.rng.normal(0, 1.5 / np.sqrt(2), (len(times), 3)) * (1, 1, 2)
        for n in range(1, len(times)):
            errors[n] = memory * errors[n - 1] + np.sqrt(1 - memory**2) * errors[n]
        for middle in self.rng.uniform(0, self.seconds, int(self.seconds / 90)):
            errors += np.outer(np.exp(-(((times - middle) / 3) ** 2)), self.rng.normal(0, 4.5, 3))
        xyz = self.poses(np.maximum(times - self.scenario.gnss_delay_s, 0))[0] + errors + self.scenario.place
        kept = np.abs(times - self.seconds * self.rng.uniform(0.3, 0.7)) > self.seconds / 40
        lonlat = Transformer.from_crs(self.scenario.crs, 4326, always_xy=True).transform(*xyz[kept, :2].T)
        return Fixes(times[kept] + self.scenario.epoch, np.column_stack(lonlat), xyz[kept, 2])

    def truth(self) -> Survey:
        """Every tree that stood at the start. Its quality holds `reach_m`, and the `hits` on each tree so far."""
        place = np.array(self.scenario.place)
        terrain = self.forest.terrain
        present = self.felled_at > -np.inf
        west, south = terrain.corner + place[:2] - CELL_M / 2
        heights = (terrain.heights.T[::-1] + place[2]).astype(np.float32)
        return Survey(
            trees=tuple(self._true_tree(number, place) for number in np.flatnonzero(present).tolist()),
            crs=self.scenario.crs,
            trajectory=self.trajectory,
            ground=GroundGrid(west, south + len(heights) * CELL_M, heights, CELL_M),
            quality={"reach_m": self.scenario.reach_m, "hits": self.hits[present].tolist()},
        )

    def _true_tree(self, number: int, place: Array) -> Tree:
        stem = self.forest.stems[number]
        felled_at = self.felled_at[number]
        x, y, _ = self.stem_centres[number] + place
        above = stem.levels >= 0
        centres = stem.centres[above, :2] + place[:2]
        return Tree(
            x, y, stem.base[2] + place[2], stem.dbh * 100,
            height_m=stem.height, height_source="measured", volume_m3=stem.volume,
            status="felled" if felled_at < np.inf else "standing",
            felled_at=felled_at + self.scenario.epoch if felled_at < np.inf else None,
            profile=StemProfile(stem.levels[above], stem.diameters[above] * 100, centres, above[above]),
        )  # fmt: skip

    def _fellings(self) -> Array:
        """When each tree falls: at the stop that faces it best. Thin trees are marked more often than thick ones."""
        scenario = self.scenario
        xy = self.stem_centres[:, :2]
        odds = scenario.thinning * scenario.site.mean_dbh_cm / np.array([stem.dbh * 100 for stem in self.forest.stems])
        marked = np.random.default_rng([scenario.site.seed, 4]).random(len(xy)) < odds
        marked &= KDTree(self.road).query(xy)[0] < BOOM_REACH_M - 1
        felled_at = np.where(marked & scenario.after_thinning, -np.inf, np.inf)
        cuts = self._motion.cuts[self._motion.cuts < self.seconds]
        if len(cuts) and not scenario.after_thinning:
            origins, matrices = self.poses(cuts)
            for number in np.flatnonzero(marked):
                towards = xy[number] - origins[:, :2]
                far = np.linalg.norm(towards, axis=1)
                facing = np.where(far < BOOM_REACH_M, (towards * matrices[:, :2, 0]).sum(1) / far, -1)
                if facing.max() > 0.3:
                    felled_at[number] = cuts[facing.argmax()]
        return felled_at
