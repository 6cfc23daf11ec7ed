"""The frames of a rig and the joints between them, from a log's transforms and from the rig profile."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array, kernel
from processing.logs.records import Sweep
from processing.logs.rig import MAX_OFFSET_M, RigProfile
from processing.logs.source import Scan

WORLD_NAMES = ("map", "odom", "world", "earth", "utm", "enu", "camera_init")  # frames that the machine moves in
TRAVEL_M = 3.0  # a joint that slides farther is the machine's own motion
RIGID = 1e-5  # m and rad; a transform that varies less is a fixed one, sent again and again
MAX_TF_GAP_S = 0.5  # a moving joint's angle cannot be guessed over longer

Pose = tuple[float, ...]  # x, y, z, qx, qy, qz, qw


@dataclass
class Joint:
    """`parent_from_child`, once or over time."""

    parent: str
    times: list[float] = field(default_factory=list)
    poses: list[Pose] = field(default_factory=list)

    @cached_property
    def moves(self) -> bool:
        return len(set(self.times)) > 1 and bool(np.ptp(self.poses, axis=0).max() > RIGID)

    @cached_property
    def table(self) -> Array:
        """A row for each time: the time, the shift, the rotation matrix, and the rates of both until the next."""
        times, firsts = np.unique(self.times, return_index=True)
        poses = np.array(self.poses)[firsts if self.moves else [-1]]
        turns = Rotation.from_quat(poses[:, 3:])
        if not self.moves:
            return np.c_[0, poses[:, :3], turns.as_matrix().reshape(-1, 9), np.zeros((1, 6))]
        rates = np.c_[np.diff(poses[:, :3], axis=0), (turns[:-1].inv() * turns[1:]).as_rotvec()]
        rates /= np.diff(times)[:, None]
        return np.c_[times, poses[:, :3], turns.as_matrix().reshape(-1, 9), np.r_[rates, rates[-1:]]]

    @property
    def matrix(self) -> Array:
        matrix = np.eye(4)
        matrix[:3, 3] = self.table[0, 1:4]
        matrix[:3, :3] = self.table[0, 4:13].reshape(3, 3)
        return matrix


class TransformTree:
    def __init__(self, rig: RigProfile) -> None:
        self._joints: dict[str, Joint] = {}
        for mount in rig.transforms:
            turn = Rotation.from_euler("xyz", mount.rpy_deg, degrees=True)
            joint = Joint(frame_name(mount.parent), [0.0], [(*mount.xyz_m, *turn.as_quat())])
            self._joints[frame_name(mount.child)] = joint
        self._given = set(self._joints)

    def add(self, parent: str, child: str, time: float, pose: Pose) -> None:
        """All transforms must be added before the first question is asked."""
        if child in self._given or not (abs(math.hypot(*pose[3:]) - 1) < 0.1 and math.hypot(*pose[:3]) < 1e8):
            return
        if child not in self._joints and child not in self.ancestors(parent):
            self._joints[child] = Joint(parent)
        joint = self._joints.get(child)
        if joint and joint.parent == parent:
            joint.times.append(time)
            joint.poses.append(pose)

    def ancestors(self, frame: str) -> list[str]:
        """The frame itself, its parent, and so on."""
        line = [frame]
        while line[-1] in self._joints and self._joints[line[-1]].parent not in line:
            line.append(self._joints[line[-1]].parent)
        return line

    def root(self, frame: str) -> str:
        """The topmost frame above this one that still rides on the machine."""
        line = self.ancestors(frame)
        for child in line[:-1]:
            joint = self._joints[child]
            shifts = np.array(joint.poses)[:, :3]
            far = np.ptp(shifts, axis=0).max() > TRAVEL_M or np.abs(shifts).max() > MAX_OFFSET_M
            if far or is_world(joint.parent):
                return child
        return line[-1]

    def link(self, source: str, target: str) -> "Link | None":
        """How to carry points from one frame to another. None if no chain of joints leads there."""
        up = self.ancestors(source)
        down = self.ancestors(target)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return None
        joints = [self._joints[frame] for frame in up[: up.index(common)]]
        for frame in reversed(down[: down.index(common)]):
            joint = self._joints[frame]
            inverses = np.array(joint.poses)
            turns = Rotation.from_quat(inverses[:, 3:]).inv()
            inverses = np.c_[-turns.apply(inverses[:, :3]), turns.as_quat()]
            joints.append(Joint(frame, joint.times, list(map(tuple, inverses))))
        return Link(joints)


class Link:
    def __init__(self, joints: list[Joint]) -> None:
        self._joints = joints
        self.moves = any(joint.moves for joint in joints)

    @property
    def matrix(self) -> Array:
        """Of a link that does not move."""
        matrix = np.eye(4)
        for joint in self._joints:
            matrix = joint.matrix @ matrix
        return matrix

    def sweep(self, scan: Scan, time: float, sensor: str) -> Sweep | None:
        """Carries each point by the joints as they stood at its own instant. None where a joint is unknown then."""
        origin = np.zeros(3)
        for joint in self._joints:
            if not _carry(scan.points, scan.delays, origin, time, joint.table):
                return None
        return Sweep(time, scan.points, scan.delays, origin, sensor, scan.beam_step)


def frame_name(text: str) -> str:
    return text.strip("/")


def is_world(frame: str) -> bool:
    name = frame.rpartition("/")[2].lower()
    return name in WORLD_NAMES or name.startswith(("odom_", "map_", "world_"))


@kernel
def _carry(points: Array, delays: Array, origin: Array, time: float, table: Array) -> bool:
    """Moves the points in place, and the origin as of the middle one. Between two rows the motion is uniform."""
    last = len(table) - 1
    row = 0
    high = len(table)
    while high - row > 1:
        middle = (row + high) // 2
        row, high = (middle, high) if table[middle, 0] <= time else (row, middle)
    for n in range(len(points) + 1):
        if n < len(points):
            x = float(points[n, 0])
            y = float(points[n, 1])
            z = float(points[n, 2])
            delay = delays[n]
        else:
            x = origin[0]
            y = origin[1]
            z = origin[2]
            delay = delays[len(points) // 2]
        since = 0.0
        if last > 0:
            while row < last and table[row + 1, 0] - time <= delay:
                row += 1
            while row > 0 and table[row, 0] - time > delay:
                row -= 1
            since = (time - table[row, 0]) + delay
            gap = table[row + 1, 0] - table[row, 0] if row < last else 2 * since
            if since < -MAX_TF_GAP_S / 10 or (gap > MAX_TF_GAP_S and since > MAX_TF_GAP_S / 10):
                return False
            a = table[row, 16] * since
            b = table[row, 17] * since
            c = table[row, 18] * since
            angle = math.sqrt(a * a + b * b + c * c) + 1e-12
            sine = math.sin(angle) / angle
            versine = 2 * (math.sin(angle / 2) / angle) ** 2
            u, v, w = b * z - c * y, c * x - a * z, a * y - b * x  # Rodrigues' formula
            x += sine * u + versine * (b * w - c * v)
            y += sine * v + versine * (c * u - a * w)
            z += sine * w + versine * (a * v - b * u)
        for axis in range(3):
            at = 4 + 3 * axis
            value = table[row, at] * x + table[row, at + 1] * y + table[row, at + 2] * z
            value += table[row, 1 + axis] + table[row, 13 + axis] * since
            if n < len(points):
                points[n, axis] = value
            else:
                origin[axis] = value
    return True
