"""Deciding whether it is the camera that moves, or the scene.

Waves, clouds and a turning parasol can all be followed as if they were a background. Locking them would take
away the very motion that the clip is about.
"""

import torch
from torch import Tensor

from dtzoo.prepare.locking import Scene, align
from dtzoo.prepare.warps import Warps

_CALMEST = (0.02, 0.1)  # A background is looked for in these shares of the picture.
_VISIBLE = 0.03  # The unrest that a shake of half a pixel in 480 gives a background.
_GAIN = 0.6  # Locking must leave less than this share of the unrest.
_LAG = 4
_SHAKY = 0.08  # The bend of the path, as a share of its pace. No hand is steadier.
_TURN = 0.08  # Radians. No tripod head or gimbal rolls this far.
_LIVELY = 0.25  # The unrest, within `_LAG` frames, of water or flames.
_RIGID = 3.0  # A rigid background differs at most this much more over the whole clip than over `_LAG` frames.


def holds_still(scene: Scene) -> bool:
    """Whether frames that were never aligned have a background at rest, as from a tripod."""
    return bool(_calmest(scene)[-1] < _VISIBLE)


def is_camera(detail: Tensor, warps: Warps) -> bool:
    """Whether the motion that `warps` take out of the pictures `detail` `(T, H, W)` is a camera's."""
    aligned = align(detail, warps)
    before, after = _calmest(Scene.of(detail)), _calmest(Scene.of(aligned))
    if not ((after < _GAIN * before) & (after < before - _VISIBLE)).any():
        return False
    if len(detail) <= 4 * _LAG or _shakes(warps):
        return True
    # A camera that glides shows a rigid background, or else something lively in front of it.
    turns = warps.turns()
    lively = (aligned[_LAG:] - aligned[:-_LAG]).square_().mean(0).div_(2)
    brief = Scene.of(aligned).with_change(lively)
    is_rigid = after[-1] < _RIGID * _calmest(brief)[-1]
    has_texture = _liveliest(brief) > _LIVELY
    return bool(turns.max() - turns.min() < _TURN and (is_rigid or has_texture))


def _calmest(scene: Scene) -> Tensor:
    unrest = scene.unrest.flatten().cpu()
    return unrest.quantile(unrest.new_tensor(_CALMEST))


def _liveliest(scene: Scene) -> Tensor:
    return scene.change.flatten().cpu().quantile(0.97)


def _shakes(warps: Warps) -> bool:
    places = warps.grid((2, 2), warps.coefficients).flatten(1)
    early, middle, late = places[: -2 * _LAG], places[_LAG:-_LAG], places[2 * _LAG :]
    bend, pace = (
        torch.linalg.vector_norm(v, dim=1).median() for v in (early + late - 2 * middle, late - early)
    )
    return bool(bend > _SHAKY * pace)
