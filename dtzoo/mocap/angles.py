"""Keeping angles continuous. All are in degrees, with time along the first axis."""

import numpy as np
from scipy.spatial.transform import Rotation


def wrap(angles: np.ndarray, low: np.ndarray | float = -180.0) -> np.ndarray:
    """The same angles within one turn above `low`. Those already there, either end included, are kept."""
    return np.where(np.abs(angles - low - 180) <= 180 + 1e-7, angles, (angles - low) % 360 + low)


def follow(triples: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Euler angles `(T, 3)` of the same rotations as `triples`, moving on from `previous` without a jump.

    (a, b, c) and (a + 180, 180 - b, c + 180) are one rotation. A joint that passes through gimbal lock
    changes from one form to the other, which unwrapping alone cannot undo.
    """
    triples = np.vstack([previous, triples])
    twins = triples * [1, -1, 1] + 180
    stay, change = (np.abs(wrap(form[1:] - triples[:-1])).sum(1) for form in (triples, twins))
    flipped = np.cumsum(np.r_[False, change < stay]) % 2 == 1
    return np.unwrap(np.where(flipped[:, None], twins, triples), period=360, axis=0)[1:]


def rotation_vectors(rotations: Rotation) -> np.ndarray:
    """Axis times angle `(T, 3)`, carrying on past half a turn instead of jumping to the opposite axis."""
    quaternions = rotations.as_quat()
    agreement = np.r_[1.0, np.einsum("ti,ti->t", quaternions[1:], quaternions[:-1])]
    quaternions = quaternions * np.cumprod(np.where(agreement < 0, -1, 1))[:, None]
    if quaternions[:, 3].sum() < 0:
        quaternions = -quaternions
    sines = np.linalg.norm(quaternions[:, :3], axis=1, keepdims=True)
    axes = np.where(sines > 0, quaternions[:, :3] / np.maximum(sines, 1e-300), [1.0, 0.0, 0.0])
    return axes * np.degrees(2 * np.arctan2(sines, quaternions[:, 3:]))


def yaw(angles: np.ndarray) -> Rotation:
    """Rotations about the vertical, Y."""
    return Rotation.from_euler("y", angles[:, None], degrees=True)


def yaw_of(rotations: Rotation) -> np.ndarray:
    """The unwrapped twist about Y. Unlike an Euler angle, it is well defined unless upside down."""
    quaternions = rotations.as_quat()
    return np.unwrap(np.degrees(2 * np.arctan2(quaternions[:, 1], quaternions[:, 3])), period=360)
