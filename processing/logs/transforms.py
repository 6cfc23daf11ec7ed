"""A rig's coordinate frames and the joints between them, from a log's transforms and from the rig profile.

As in ROS, each coordinate frame has a name and at most one parent, so together they form a tree.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array, kernel
from processing.logs.records import Sweep
from processing.logs.rig import MAX_OFFSET_M, RigProfile
from processing.logs.source import MAX_COORDINATE_M, Scan

# The coordinate frames that the machine moves in, and does not carry.
WORLD_NAMES = ("map", "odom", "world", "earth", "utm", "enu", "camera_init")
WORLD_PREFIXES = ("odom_", "map_", "world_")
TRAVEL_M = 3.0  # a joint that slides farther is the machine's own motion
RIGID = 1e-5  # m and rad; a transform that varies less is a fixed one, sent again and again
MAX_TF_GAP_S = 0.5  # a moving joint's angle cannot be guessed over longer
EXTRAPOLATION_S = MAX_TF_GAP_S / 10  # how far it is carried on into such a gap, or back from its first pose
MAX_QUATERNION_ERROR = 0.1  # a transform whose quaternion's length differs more from 1 is damaged
_TINY_ANGLE = 1e-12  # rad; keeps a division by an angle of zero finite

Pose = tuple[float, ...]  # x, y, z, qx, qy, qz, qw

# Where each part begins in a row of `Joint.table`.
_TIME = 0
_SHIFT = 1  # 3 numbers, m
_ROTATION = 4  # a 3 x 3 matrix, row by row
_VELOCITY = 13  # 3 numbers, m/s
_TURN_RATE = 16  # a rotation vector in the child's axes, rad/s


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
        """A row for each time: the time, the shift, the rotation matrix, and the rates of both until the next.

        A fixed joint has one row, from its last pose.
        """
        if not self.moves:
            shifts, rotations = _shifts_and_rotations(np.array(self.poses[-1:]))
            return np.c_[0, shifts, rotations.as_matrix().reshape(-1, 9), np.zeros((1, 6))]
        times, firsts = np.unique(self.times, return_index=True)
        shifts, rotations = _shifts_and_rotations(np.array(self.poses)[firsts])
        turns = (rotations[:-1].inv() * rotations[1:]).as_rotvec()
        rates = np.c_[np.diff(shifts, axis=0), turns] / np.diff(times)[:, None]
        rates = np.r_[rates, rates[-1:]]  # the last pose goes on as it came
        return np.c_[times, shifts, rotations.as_matrix().reshape(-1, 9), rates]

    @property
    def matrix(self) -> Array:
        """4 x 4, as of the first row."""
        matrix = np.eye(4)
        matrix[:3, 3] = self.table[0, _SHIFT:_ROTATION]
        matrix[:3, :3] = self.table[0, _ROTATION:_VELOCITY].reshape(3, 3)
        return matrix


class TransformTree:
    """The joints of a rig. Those of the rig profile win over the log's own."""

    def __init__(self, rig: RigProfile) -> None:
        self._joints: dict[str, Joint] = {}  # by child
        for mount in rig.transforms:
            rotation = Rotation.from_euler("xyz", mount.rpy_deg, degrees=True)
            pose = (*mount.xyz_m, *rotation.as_quat())
            self._joints[frame_name(mount.child)] = Joint(frame_name(mount.parent), [0.0], [pose])
        self._from_profile = set(self._joints)

    def add(self, parent: str, child: str, time: float, pose: Pose) -> None:
        """All transforms must be added before the first question is asked.

        One that would close a loop, or give a child a second parent, is passed over.
        """
        if child in self._from_profile or not _is_possible(pose):
            return
        if child not in self._joints and child not in self.ancestors(parent):
            self._joints[child] = Joint(parent)
        joint = self._joints.get(child)
        if joint and joint.parent == parent:
            joint.times.append(time)
            joint.poses.append(pose)

    def ancestors(self, frame: str) -> list[str]:
        """The coordinate frame itself, its parent, and so on."""
        line = [frame]
        while line[-1] in self._joints:
            parent = self._joints[line[-1]].parent
            if parent in line:  # the rig profile's transforms may run in a circle
                break
            line.append(parent)
        return line

    def root(self, frame: str) -> str:
        """The topmost coordinate frame above this one that still rides on the machine."""
        *children, top = self.ancestors(frame)
        for child in children:
            joint = self._joints[child]
            if _travels(joint) or is_world(joint.parent):
                return child
        return top

    def link(self, source: str, target: str) -> "Link | None":
        """How to carry points from one coordinate frame to another. None if no chain of joints leads there."""
        above_source = self.ancestors(source)
        above_target = self.ancestors(target)
        common = next((name for name in above_source if name in above_target), None)
        if common is None:
            return None
        way_up = above_source[: above_source.index(common)]
        way_down = reversed(above_target[: above_target.index(common)])
        joints = [self._joints[child] for child in way_up]
        joints += [_inverse(self._joints[child], child) for child in way_down]
        return Link(joints)


class Link:
    """A chain of joints, from a sensor's coordinate frame to the rig's."""

    def __init__(self, joints: list[Joint]) -> None:
        self._joints = joints
        self.moves = any(joint.moves for joint in joints)

    @property
    def matrix(self) -> Array:
        """4 x 4, of a link that does not move."""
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
    """The name of a coordinate frame, without the leading slash of old bags."""
    return text.strip("/")


def is_world(frame: str) -> bool:
    """Whether, by its name, a coordinate frame stands still while the machine moves."""
    name = frame.rpartition("/")[2].lower()
    return name in WORLD_NAMES or name.startswith(WORLD_PREFIXES)


def _is_possible(pose: Pose) -> bool:
    is_rotation = abs(math.hypot(*pose[3:]) - 1) < MAX_QUATERNION_ERROR
    return is_rotation and math.hypot(*pose[:3]) < MAX_COORDINATE_M


def _shifts_and_rotations(poses: Array) -> tuple[Array, Rotation]:
    return poses[:, :3], Rotation.from_quat(poses[:, 3:])


def _travels(joint: Joint) -> bool:
    """Whether a joint slides or reaches farther than any part of a machine does."""
    shifts = np.array(joint.poses)[:, :3]
    return bool(np.ptp(shifts, axis=0).max() > TRAVEL_M or np.abs(shifts).max() > MAX_OFFSET_M)


def _inverse(joint: Joint, child: str) -> Joint:
    """`child_from_parent`, in which the child is the parent."""
    shifts, rotations = _shifts_and_rotations(np.array(joint.poses))
    back = rotations.inv()
    poses = np.c_[-back.apply(shifts), back.as_quat()]
    return Joint(child, joint.times, list(map(tuple, poses)))


@kernel
def _carry(points: Array, delays: Array, origin: Array, time: float, table: Array) -> bool:
    """Moves the points in place, and the origin as of the middle one. Between two rows the motion is uniform.

    False if the table does not cover the time of some point.
    """
    # Bisect for the last row at or before the sweep's start.
    last = len(table) - 1
    row = 0
    high = len(table)
    while high - row > 1:
        middle = (row + high) // 2
        if table[middle, _TIME] <= time:
            row = middle
        else:
            high = middle

    for n in range(len(points) + 1):
        is_origin = n == len(points)
        if is_origin:
            x = origin[0]
            y = origin[1]
            z = origin[2]
            delay = delays[len(points) // 2]
        else:
            x = float(points[n, 0])
            y = float(points[n, 1])
            z = float(points[n, 2])
            delay = delays[n]

        since = 0.0  # from the row's time to the point's
        if last > 0:
            # Step to the point's own row.
            while row < last and table[row + 1, _TIME] - time <= delay:
                row += 1
            while row > 0 and table[row, _TIME] - time > delay:
                row -= 1
            since = (time - table[row, _TIME]) + delay
            gap = table[row + 1, _TIME] - table[row, _TIME] if row < last else 2 * since
            if since < -EXTRAPOLATION_S or (gap > MAX_TF_GAP_S and since > EXTRAPOLATION_S):
                return False

            # Turn the point by the rotation vector r that has built up since the row: Rodrigues' formula.
            rx = table[row, _TURN_RATE] * since
            ry = table[row, _TURN_RATE + 1] * since
            rz = table[row, _TURN_RATE + 2] * since
            angle = math.sqrt(rx * rx + ry * ry + rz * rz) + _TINY_ANGLE
            sine = math.sin(angle) / angle
            versine = 2 * (math.sin(angle / 2) / angle) ** 2
            cross_x = ry * z - rz * y
            cross_y = rz * x - rx * z
            cross_z = rx * y - ry * x
            x += sine * cross_x + versine * (ry * cross_z - rz * cross_y)
            y += sine * cross_y + versine * (rz * cross_x - rx * cross_z)
            z += sine * cross_z + versine * (rx * cross_y - ry * cross_x)

        # Apply the row's own pose, and the shift since.
        for axis in range(3):
            at = _ROTATION + 3 * axis
            value = table[row, at] * x + table[row, at + 1] * y + table[row, at + 2] * z
            value += table[row, _SHIFT + axis] + table[row, _VELOCITY + axis] * since
            if is_origin:
                origin[axis] = value
            else:
                points[n, axis] = value
    return True
