"""A skeleton in the form that BVH and ASF share, and its forward kinematics."""

import warnings
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy.spatial.transform import Rotation

Vector = tuple[float, float, float]
Channel = Literal["Xposition", "Yposition", "Zposition", "Xrotation", "Yrotation", "Zrotation"]
ZERO: Vector = (0.0, 0.0, 0.0)


class Joint(BaseModel):
    """A joint, or, without a name, the tip of a limb.

    Attributes:
        parent: The index of an earlier joint, or -1 for a root.
        offset: Where it rests in its parent's frame. A position channel replaces its entry.
        channels: What each frame gives, in the file's order.
        axes: A rotation vector that takes the skeleton's axes to those about which the joint turns.
    """

    name: str
    parent: int
    offset: Vector
    channels: list[Channel] = []
    axes: Vector = ZERO


class Skeleton(BaseModel):
    """Joints in depth-first order. A pose is one row of all their channels, with angles in degrees.

    Attributes:
        fixed_axes: Whether a joint's angles turn about fixed axes (ASF) or about moving ones (BVH).
    """

    joints: list[Joint]
    fixed_axes: bool = False

    @cached_property
    def channels(self) -> list[tuple[int, Channel]]:
        """The joint and channel of each column of a pose."""
        return [(index, channel) for index, joint in enumerate(self.joints) for channel in joint.channels]

    @cached_property
    def is_angle(self) -> np.ndarray:
        return np.array([channel.endswith("rotation") for _, channel in self.channels], dtype=bool)

    def angle_columns(self, index: int) -> list[int]:
        """The columns of a joint's angles, in the file's order."""
        return [at for at, (joint, _) in enumerate(self.channels) if joint == index and self.is_angle[at]]

    def position_columns(self, index: int) -> list[int]:
        """The columns of a joint's position, in the order X, Y, Z."""
        own = [at for at, (joint, _) in enumerate(self.channels) if joint == index and not self.is_angle[at]]
        return sorted(own, key=lambda at: self.channels[at])

    def position(self, index: int, poses: np.ndarray) -> np.ndarray:
        """Where a joint is in its parent's frame in each pose."""
        position = np.tile(self.joints[index].offset, (len(poses), 1))
        for column in self.position_columns(index):
            position[:, "XYZ".index(self.channels[column][1][0])] = poses[:, column]
        return position

    def rotation(self, index: int, poses: np.ndarray) -> Rotation:
        """How a joint is turned against its parent in each pose."""
        columns = self.angle_columns(index)
        if not columns:
            return Rotation.identity(len(poses))
        turned = Rotation.from_euler(self._order(index), poses[:, columns], degrees=True)
        if self.joints[index].axes == ZERO:
            return turned
        axes = Rotation.from_rotvec(self.joints[index].axes)
        return axes * turned * axes.inv()

    def angles(self, index: int, rotation: Rotation) -> np.ndarray:
        """The inverse of `rotation` for a joint with three angles: within ±180°, the second within ±90°."""
        axes = Rotation.from_rotvec(self.joints[index].axes)
        with warnings.catch_warnings():  # At gimbal lock many triples give the rotation, and any will do.
            warnings.filterwarnings("ignore", "Gimbal lock")
            return (axes.inv() * rotation * axes).as_euler(self._order(index), degrees=True)

    def place(self, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Forward kinematics: the positions `(T, J, 3)` and orientations `(T, J, 3, 3)` of all joints."""
        positions = np.zeros((len(poses), len(self.joints), 3))
        orientations = np.zeros((*positions.shape, 3))
        for index, joint in enumerate(self.joints):
            offset, turned = self.position(index, poses), self.rotation(index, poses).as_matrix()
            if joint.parent >= 0:
                above = orientations[:, joint.parent]
                offset = positions[:, joint.parent] + np.einsum("tij,tj->ti", above, offset)
                turned = above @ turned
            positions[:, index], orientations[:, index] = offset, turned
        return positions, orientations

    def _order(self, index: int) -> str:
        letters = "".join(self.channels[column][1][0] for column in self.angle_columns(index))
        return letters.lower() if self.fixed_axes else letters


class Take(NamedTuple):
    """A capture as its file gives it."""

    skeleton: Skeleton
    poses: np.ndarray  # (T, channels)
    fps: float
