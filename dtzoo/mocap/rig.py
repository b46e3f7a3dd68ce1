"""Between the poses of a file and a stationary series that any model can learn.

Every column of the series is in degrees. A length counts as the angle that it spans at the figure's reach,
so a step weighs about as much as the swing of the leg that makes it, whatever the file's unit.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from pydantic import BaseModel
from scipy.spatial.transform import Rotation

from dtzoo.mocap.angles import follow, rotation_vectors, wrap, yaw, yaw_of
from dtzoo.mocap.skeleton import ZERO, Skeleton, Take, Vector
from dtzoo.mocap.stage import Stage, find_stage

_NEAR_LOCK = 70.0  # Beyond this second angle, the other two move at least three times as fast as the joint.
_PACE_SECONDS = 0.25  # Travel and turn are given per this time: about a leg's swing from the vertical.
_TURN_HERTZ = 0.35  # Slower changes of direction are turns. Faster ones are the sway of the hips.
_ROUNDING = 1e-8  # Degrees. Files hold values such as 1e-14 for a joint that never moves.
_STRAIGHT = 20.0  # A take whose heading varies by fewer degrees goes straight.


class Ball(BaseModel):
    """A joint whose three angles are modelled as a rotation vector, which has no gimbal lock.

    Attributes:
        centre: The orientation from which the vector is measured.
        principal: Whether the file keeps the angles within ±180°, and the second within ±90°.
        first: The angles of the first frame, which those of any other file follow.
    """

    joint: int
    centre: Vector
    principal: bool
    first: Vector


class Rig(BaseModel):
    """All that turns a series back into poses.

    The series has the columns of a pose and, if the figure travels, one more for its turn.

    Attributes:
        wrapped: The columns that the file wraps, each with the low end of its range.
        pace: Travel and turn in the series ÷ those of one frame.
        anchor: Where the mover's parent is in the first pose, if it moves. The series then holds how the
            mover goes through the world, whatever share of that the parent takes.
        origin: The ground position (x, z) and the heading just before the first frame.
    """

    skeleton: Skeleton
    stage: Stage
    balls: list[Ball] = []
    wrapped: list[tuple[int, float]]
    pace: float
    origin: Vector = ZERO
    anchor: Vector | None = None

    @property
    def scales(self) -> np.ndarray:
        """Degrees per unit of each channel."""
        return np.where(self.skeleton.is_angle, 1.0, np.degrees(1 / self.stage.reach))

    def carriage(self, poses: np.ndarray) -> tuple[Rotation, np.ndarray]:
        """How the mover's parent is turned, and in degrees how far it has moved, on the level stage."""
        if self.anchor is None:
            return Rotation.from_rotvec(self.stage.mount), np.zeros(3)
        level, parent = (
            Rotation.from_rotvec(self.stage.level),
            self.skeleton.joints[self.stage.mover or 0].parent,
        )
        positions, orientations = self.skeleton.place(poses)
        shift = level.apply(positions[:, parent] - self.anchor) * np.degrees(1 / self.stage.reach)
        return level * Rotation.from_matrix(orientations[:, parent]), shift

    def column_names(self) -> list[str]:
        skeleton, mover = self.skeleton, self.stage.mover
        labels: dict[int, str] = {}
        for ball in self.balls:
            labels |= zip(skeleton.angle_columns(ball.joint), ("Xvector", "Yvector", "Zvector"), strict=True)
        channels: list[tuple[int, str]] = list(skeleton.channels)
        if mover is not None:
            labels |= zip(skeleton.position_columns(mover), ("Xtravel", "height", "Ztravel"), strict=True)
            channels.append((mover, "turn"))
        return [f"{skeleton.joints[j].name}.{labels.get(at, name)}" for at, (j, name) in enumerate(channels)]


def without_rest_pose(take: Take) -> Take:
    """`take` without a first frame that a converter added for calibration, such as CMU's T-pose.

    Such a frame has most angles at exactly zero, and the motion does not pass through it. A real first frame
    may be either, but not both.
    """
    angles = take.poses[:12, take.skeleton.is_angle]
    if len(angles) < 3 or not angles[1].any():
        return take
    steps = np.linalg.norm(wrap(np.diff(angles, axis=0)), axis=1)
    at_rest = (angles[0, angles[1] != 0] == 0).mean() > 0.5
    apart = steps[0] > max(4 * np.median(steps[1:]), 2 * steps[1], 10)
    return take._replace(poses=take.poses[1:]) if at_rest and apart else take


def to_series(take: Take, start: int) -> tuple[np.ndarray, Rig]:
    """The series of a whole take, and the rig that plays it from frame `start`."""
    skeleton, poses = take.skeleton, take.poses
    stage = find_stage(skeleton, poses)
    jumps = skeleton.is_angle & (np.abs(np.diff(poses, axis=0)) > 180).any(0)
    wrapped = [(int(at), 0.0 if poses[:, at].min() >= 0 else -180.0) for at in np.flatnonzero(jumps)]
    rig = Rig(skeleton=skeleton, stage=stage, wrapped=wrapped, pace=take.fps * _PACE_SECONDS)
    rig.anchor = _anchor(take, stage)
    mount, shift = rig.carriage(poses)
    series = np.where(jumps, np.unwrap(poses, period=360, axis=0), poses) * rig.scales
    heading = np.zeros(len(poses))
    for joint in _ball_joints(take, stage):
        columns, rotation = skeleton.angle_columns(joint), skeleton.rotation(joint, poses)
        if joint == stage.mover:
            rotation = mount * rotation
            centre = _upright(rotation)
            heading = _heading(yaw_of(rotation * centre.inv()), take.fps)
            rotation = yaw(-heading) * rotation
        else:
            centre = rotation.mean()
        series[:, columns] = rotation_vectors(rotation * centre.inv())
        principal = bool((np.abs(poses[:, columns]) <= [180, 90, 180]).all())
        first = poses[start, columns].tolist()
        rig.balls.append(
            Ball(joint=joint, centre=centre.as_rotvec().tolist(), principal=principal, first=first)
        )
    if stage.mover is None:
        return _without_rounding(series), rig
    columns = skeleton.position_columns(stage.mover)
    position = mount.apply(series[:, columns]) + shift
    steps, turns = _steps(position), _steps(heading)
    series[:, columns] = yaw(-heading).apply(steps) * rig.pace
    series[:, columns[1]] = position[:, 1]
    x, _, z = (position[start] - steps[start]).tolist()
    rig.origin = (x, z, float(heading[start] - turns[start]))
    return _without_rounding(np.column_stack([series, turns * rig.pace])), rig


def to_poses(chunks: Iterable[np.ndarray], rig: Rig) -> Iterator[np.ndarray]:
    """The inverse of `to_series`, chunk by chunk: travel and turns add up from the rig's origin."""
    skeleton, mover = rig.skeleton, rig.stage.mover
    position, heading = np.array([[rig.origin[0], 0, rig.origin[1]]]), np.array(rig.origin[2:])
    previous = {ball.joint: np.array(ball.first) for ball in rig.balls}

    def turn(ball: Ball, poses: np.ndarray, after: Rotation) -> None:
        columns = skeleton.angle_columns(ball.joint)
        rotation = Rotation.from_rotvec(poses[:, columns], degrees=True) * Rotation.from_rotvec(ball.centre)
        angles = skeleton.angles(ball.joint, after * rotation)
        poses[:, columns] = angles if ball.principal else follow(angles, previous[ball.joint])
        previous[ball.joint] = poses[-1, columns]

    for series in chunks:
        poses = series[:, : len(skeleton.channels)].copy()
        for ball in (ball for ball in rig.balls if ball.joint != mover):
            turn(ball, poses, Rotation.identity())
        if mover is not None:
            columns, (mount, shift) = skeleton.position_columns(mover), rig.carriage(poses / rig.scales)
            heading = heading[-1] + np.cumsum(series[:, -1]) / rig.pace
            position = position[-1] + np.cumsum(yaw(heading).apply(series[:, columns]), axis=0) / rig.pace
            position[:, 1] = series[:, columns[1]]
            poses[:, columns] = mount.inv().apply(position - shift)
            for ball in (ball for ball in rig.balls if ball.joint == mover):
                turn(ball, poses, mount.inv() * yaw(heading))
        for column, low in rig.wrapped:
            poses[:, column] = wrap(poses[:, column], low)
        yield poses / rig.scales


def _anchor(take: Take, stage: Stage) -> Vector | None:
    skeleton, above = take.skeleton, [stage.mover or 0]
    while above[-1] >= 0:
        above.append(skeleton.joints[above[-1]].parent)
    columns = [at for at, (joint, _) in enumerate(skeleton.channels) if joint in above[1:]]
    if not np.ptp(take.poses[:, columns], axis=0).any():
        return None
    x, y, z = skeleton.place(take.poses[:1])[0][0, above[1]].tolist()
    return x, y, z


def _without_rounding(series: np.ndarray) -> np.ndarray:
    return np.where(np.ptp(series, axis=0) < _ROUNDING, series[:1], series)


def _ball_joints(take: Take, stage: Stage) -> Iterator[int]:
    for joint in range(len(take.skeleton.joints)):
        angles = take.poses[:, take.skeleton.angle_columns(joint)]
        if angles.shape[1] == 3:
            near_lock = np.abs(wrap(angles[:, 1])).max() > _NEAR_LOCK and np.ptp(angles[:, ::2], axis=0).any()
            if joint == stage.mover or near_lock:
                yield joint


def _upright(rotation: Rotation) -> Rotation:
    """The least rotation that makes vertical the body's own axis that is mostly so."""
    spine = rotation.inv().apply([0.0, 1.0, 0.0]).mean(0)
    if np.linalg.norm(spine) < 1e-6:
        return Rotation.identity()
    return Rotation.align_vectors([0.0, 1.0, 0.0], spine)[0]


def _heading(facing: np.ndarray, fps: float) -> np.ndarray:
    """Where the figure is headed: the way it faces, less the sway of each step.

    Turns add up when a series is played, and so would a model's errors in them. A straight take therefore
    gets no turn at all, and whatever is made from it stays straight.
    """
    from scipy.interpolate import make_smoothing_spline  # Slow to import.

    if len(facing) >= 5:
        stiffness = min(fps / (2 * np.pi * _TURN_HERTZ), 1e3) ** 4
        frames = np.arange(len(facing), dtype=float)
        trend = make_smoothing_spline(frames, facing, lam=stiffness)(frames)
        if np.ptp(trend) > _STRAIGHT:
            return trend
    return np.full_like(facing, facing.mean())


def _steps(values: np.ndarray) -> np.ndarray:
    """The change into each frame. The first, which has none, takes that of the second."""
    steps = np.diff(values, axis=0)
    return np.concatenate([steps[:1], steps]) if len(steps) else np.zeros_like(values)
