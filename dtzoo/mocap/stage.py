"""What motion files leave unsaid: which way is up, where the floor is, and which joint carries the figure."""

import numpy as np
from pydantic import BaseModel
from scipy.spatial.transform import Rotation

from dtzoo.mocap.skeleton import Skeleton, Vector

_SAMPLES = 500
_PART_OF_TRAVEL = 0.25
_PROPS = 0.1  # The share of the moving joints that may be apart from the figure, such as a camera.
_Z_TO_Y = Rotation.from_euler("x", -90, degrees=True)


class Stage(BaseModel):
    """The setting of a take. Heights are along Y, once `level` has been applied.

    Attributes:
        mover: The joint that carries the figure: the root, or the hips under a root that hardly moves.
        level: A rotation vector that makes the file's vertical Y.
        mount: The same for the frame in which the mover's position is given, in the first pose.
        reach: The usual distance from the mover to the furthest joint, about the length of a leg.
        floor: The height of the floor.
        top: The greatest height of the figure.
    """

    mover: int | None
    level: Vector
    mount: Vector
    reach: float
    floor: float
    top: float


def find_stage(skeleton: Skeleton, poses: np.ndarray) -> Stage:
    mover = _mover(skeleton, poses)
    positions, orientations = skeleton.place(poses[:: len(poses) // _SAMPLES + 1])
    positions = positions[:, body_joints(skeleton, mover)]
    level = _Z_TO_Y if _stands_along_z(positions) else Rotation.identity()
    parent = skeleton.joints[mover or 0].parent
    mount = level if parent < 0 else level * Rotation.from_matrix(orientations[0, parent])
    heights = positions @ level.as_matrix()[1]
    return Stage(
        mover=mover,
        level=level.as_rotvec().tolist(),
        mount=mount.as_rotvec().tolist(),
        reach=float(np.median(np.linalg.norm(positions - positions[:, :1], axis=2).max(1))) or 1.0,
        floor=np.quantile(heights.min(1), 0.1),
        top=heights.max(),
    )


def body_joints(skeleton: Skeleton, mover: int | None) -> list[int]:
    """The mover and all that hangs from it, or every joint if there is no mover."""
    if mover is None:
        return list(range(len(skeleton.joints)))
    body = [mover]
    for index, joint in enumerate(skeleton.joints):
        if joint.parent in body:
            body.append(index)
    return body


def _mover(skeleton: Skeleton, poses: np.ndarray) -> int | None:
    """Of the joints with a position that carry most of the figure, the last that takes part in its travel."""
    ranges = {
        joint: np.ptp(poses[:, columns], axis=0).max()
        for joint in range(len(skeleton.joints))
        if len(columns := skeleton.position_columns(joint)) == 3
        and (joint == 0 or _carries_the_figure(skeleton, joint, poses))
    }
    if not any(ranges.values()):
        moving = np.flatnonzero(np.ptp(poses, axis=0) > 0)
        first = skeleton.channels[moving[0]][0] if len(moving) else 0
        return next((joint for joint in (first, 0) if joint in ranges), None)
    return max(joint for joint, span in ranges.items() if span >= _PART_OF_TRAVEL * max(ranges.values()))


def _carries_the_figure(skeleton: Skeleton, joint: int, poses: np.ndarray) -> bool:
    """Whether the joints that move are above or below `joint`. For a spine they are not: the legs move."""
    line, above = body_joints(skeleton, joint), joint
    while (above := skeleton.joints[above].parent) >= 0:
        line.append(above)
    moving = {skeleton.channels[column][0] for column in np.flatnonzero(np.ptp(poses, axis=0) > 0)}
    beside = moving.difference(line)
    return len(beside) <= _PROPS * len(moving)


def _stands_along_z(positions: np.ndarray) -> bool:
    """Whether Z is up, not the usual Y. Being longer that way is not enough: a swimmer is too, or a dog."""
    _, length_y, length_z = np.ptp(positions, axis=1).mean(0)
    _, gap_y, gap_z = np.abs(positions.min(1)).mean(0)
    return bool(length_z > length_y and gap_z < gap_y)
