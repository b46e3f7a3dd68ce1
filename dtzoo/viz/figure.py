"""A stick figure on a chequered floor, seen by a camera that travels with it.

Lengths are in units of the figure's height, with the floor at Y = 0. Edges are antialiased analytically.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from dtzoo.mocap.rig import Rig, to_poses
from dtzoo.mocap.stage import body_joints

_SKY, _LIGHT_TILE, _DARK_TILE = np.array([(243, 245, 249), (226, 229, 235), (196, 202, 213)], np.float32)
_LEFT, _RIGHT, _TRUNK = np.array([(52, 134, 230), (244, 128, 48), (92, 102, 124)], np.float32)
_TILE = 0.35
_DISTANCE, _AZIMUTH, _ELEVATION = 3.2, -60.0, 12.0  # The figure is seen from its front right, in degrees.
_SUN = np.array([0.25, 1.0, 0.3])
_LAG_SECONDS = 0.07  # Enough to keep the sway of the hips out of the camera.


class _Rods(NamedTuple):
    """The bones of one pose, each a rod with round ends."""

    starts: np.ndarray
    ends: np.ndarray
    radii: np.ndarray


class _Camera:
    """A pinhole camera that looks at the middle of a figure standing at the origin."""

    def __init__(self, size: tuple[int, int], heading: float) -> None:
        self.size, self.focal = size, 0.68 * _DISTANCE * min(size)
        self.axes = Rotation.from_euler("YX", [heading + _AZIMUTH, -_ELEVATION], degrees=True).as_matrix()
        self.eye = np.array([0, 0.47, 0]) + _DISTANCE * self.axes[:, 2]
        down, right = np.indices(size) - (np.array(size)[:, None, None] - 1) / 2
        rays = np.stack([right, -down, np.full(size, -self.focal)], axis=-1) @ self.axes.T
        ground = self.eye + rays * (self.eye[1] / np.maximum(-rays[..., 1:2], 1e-3 * self.focal))
        self.ground = np.moveaxis(ground[..., ::2], -1, 0).astype(np.float32) / _TILE
        self.footprint = sum(np.abs(np.gradient(self.ground, axis=axis)) for axis in (1, 2)) + 1e-4
        self.clearness = np.exp(-np.square(np.hypot(*self.ground) * _TILE / 3.2))

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pixel (row, column) of each point, and the pixels that a unit of length spans there."""
        right, up, back = ((points - self.eye) @ self.axes).T
        scale = self.focal / np.maximum(-back, 0.2)
        return np.column_stack([-up * scale, right * scale]) + (np.array(self.size) - 1) / 2, scale

    def backdrop(self, centre: np.ndarray) -> np.ndarray:
        """The floor `(3, H, W)` around the point `centre`, fading into the sky."""
        tiles = self.ground + (centre[::2] / _TILE % 2).astype(np.float32)[:, None, None]
        # The mean of a square wave over a pixel is the difference of its integral, a triangle wave.
        near, far = ((tiles + side * self.footprint) / 2 for side in (-0.5, 0.5))
        waves = 2 * (np.abs(near - np.rint(near)) - np.abs(far - np.rint(far))) / self.footprint
        dark = (0.5 + 0.5 * waves[0] * waves[1]) * self.clearness
        light, shade = (_LIGHT_TILE - _SKY)[:, None, None], (_DARK_TILE - _LIGHT_TILE)[:, None, None]
        return _SKY[:, None, None] + light * self.clearness + shade * dark


def draw_figure(
    chunks: Iterable[np.ndarray], rig: Rig, fps: float, size: tuple[int, int]
) -> Iterator[np.ndarray]:
    """A uint8 picture `(3, H, W)` for each frame of a series."""
    stage, camera = rig.stage, _Camera(size, rig.origin[2])
    bones, colours, head = _bones(rig)
    level = Rotation.from_rotvec(stage.level).as_matrix()
    height = max(stage.top - stage.floor, 1.5 * stage.reach)
    inertia, centre = np.exp(-1 / (_LAG_SECONDS * fps)), None
    for poses in to_poses(chunks, rig):
        joints = (rig.skeleton.place(poses)[0] @ level.T - [0, stage.floor, 0]) / height
        for points in joints:
            beneath = points[stage.mover or 0] * [1, 0, 1]
            centre = beneath if centre is None else beneath + inertia * (centre - beneath)
            picture = camera.backdrop(centre)
            rods = _rods(points[bones] - centre, head, 0.5 * stage.reach / height)
            _cast_shadow(picture, camera, rods)
            _paint(picture, camera, rods, colours)
            yield (picture + 0.5).clip(0, 255).astype(np.uint8)


def _bones(rig: Rig) -> tuple[np.ndarray, list[np.ndarray], list[int]]:
    """The joints `(N, 2)` at the ends of each bone, its colour, and which one is the head, if any is."""
    joints, body = rig.skeleton.joints, body_joints(rig.skeleton, rig.stage.mover)
    names = [joint.name.lower() for joint in joints]
    pairs = [(joints[end].parent, end) for end in body if joints[end].parent in body] or [(body[0], body[0])]
    heads = [index for index, (start, _) in enumerate(pairs) if names[start].endswith("head")]
    return np.array(pairs), [_colour(names[start], names) for start, _ in pairs], heads[:1]


def _colour(name: str, names: list[str]) -> np.ndarray:
    """A joint is on a side if its name has a twin on the other: LeftArm and RightArm, lfoot and rfoot."""
    for colour, swaps in ((_LEFT, {"left": "right", "l": "r"}), (_RIGHT, {"right": "left", "r": "l"})):
        for side in re.finditer("|".join(swaps), name):
            if name[: side.start()] + swaps[side[0]] + name[side.end() :] in names:
                return colour
    return _TRUNK


def _rods(bones: np.ndarray, head: list[int], limb: float) -> _Rods:
    """Rods for `bones` `(N, 2, 3)`. Those much shorter than a `limb`, such as fingers, are thinner."""
    starts, ends = bones[:, 0], bones[:, 1]
    lengths = np.linalg.norm(ends - starts, axis=1)
    radii = limb * np.interp(lengths / limb, [0, 0.25, 1], [0.025, 0.062, 0.075])
    starts[head] = ends[head] = bones[head].mean(1)  # The head is a ball.
    radii[head] = 0.21 * limb
    return _Rods(starts, ends, radii)


def _cast_shadow(picture: np.ndarray, camera: _Camera, rods: _Rods) -> None:
    """Darken the floor. A shadow is sharp where a foot touches, and softer the higher its bone."""
    starts, ends, radii = rods
    (tails, scales), (tips, _) = (camera.project(points - points[:, 1:2] * _SUN) for points in (starts, ends))
    heights = np.clip((starts[:, 1] + ends[:, 1]) / 2, 0, 2)
    shadow = np.zeros(camera.size, np.float32)
    for tail, tip, radius, height in zip(tails, tips, radii * scales, heights, strict=True):
        spread = radius * (1.6 + 2.5 * height) + 1
        box, away = _offsets(tail, tip, spread, camera.size, flatten=2.5)
        darkness = np.square(1 - np.minimum(np.square(away).sum(0) / spread**2, 1)) * 0.3 / (1 + 1.5 * height)
        shadow[box] = np.maximum(shadow[box], darkness)
    picture *= 1 - shadow


def _paint(picture: np.ndarray, camera: _Camera, rods: _Rods, colours: list[np.ndarray]) -> None:
    """Draw the bones as round rods lit from the upper left, the furthest first."""
    (tails, tail_scales), (tips, tip_scales) = camera.project(rods.starts), camera.project(rods.ends)
    scales = (tail_scales + tip_scales) / 2
    for index in np.argsort(scales, kind="stable"):
        radius = max(rods.radii[index] * scales[index], 0.6)
        box, away = _offsets(tails[index], tips[index], radius + 1, camera.size)
        distance = np.hypot(*away)
        facing = np.sqrt(np.maximum(1 - np.square(distance / radius), 0))
        light = 0.72 + 0.3 * facing - 0.14 * (away[0] + away[1]) / radius
        patch = picture[:, box[0], box[1]]
        patch += np.clip(radius + 0.5 - distance, 0, 1) * (colours[index][:, None, None] * light - patch)


def _offsets(
    tail: np.ndarray, tip: np.ndarray, margin: float, size: tuple[int, int], flatten: float = 1.0
) -> tuple[tuple[slice, slice], np.ndarray]:
    """The box within `margin` of a segment, and the offset `(2, h, w)` of its pixels from the segment.

    Rows count `flatten` times, which foreshortens what lies on the floor.
    """
    top, left = np.clip(np.minimum(tail, tip) - margin, 0, size).astype(int)
    bottom, right = np.clip(np.maximum(tail, tip) + margin + 1, 0, size).astype(int)
    box, stretch = (slice(top, bottom), slice(left, right)), np.array([flatten, 1.0])[:, None, None]
    pixels, along = (np.mgrid[box] - tail[:, None, None]) * stretch, (tip - tail)[:, None, None] * stretch
    share = np.clip((pixels * along).sum(0) / (np.square(along).sum() + 1e-9), 0, 1)
    return box, pixels - share * along
