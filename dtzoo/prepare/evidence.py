"""Deciding whether it is the camera that moves, or the scene.

Waves, clouds and a turning parasol can all be followed as if they were a background. Locking them would take
away the very motion that the clip is about.
"""

from torch import Tensor

from dtzoo.ops.blur import blur
from dtzoo.prepare.locking import Scene, align
from dtzoo.prepare.tracking import glide
from dtzoo.prepare.warps import Warps

_CALMEST = (0.02, 0.1)  # A background is looked for in these shares of the picture,
_BACKGROUND = (0.1, 0.4)  # and has less than this unrest in one of them.
_SPOT, _SMALL = 0.003, 0.25  # Shares of the picture.
_VISIBLE = 0.03  # The unrest that a shake of half a pixel in 480 gives a background.
_GAIN = 0.6  # Locking must leave less than this share of the unrest.
_CALMER = 0.8  # Taking out a real tremor leaves less than this share of the change from frame to frame.
_LAG = 4
_UNEVEN = 0.08  # The bend of the path, as a share of its pace. No hand is steadier.
_GLIDING_TURN, _HANDS_TURN = 0.08, 0.25  # Radians. No gimbal rolls this far, and no hand.
_LIVELY = 0.25  # The change of even detail, within `_LAG` frames, in water or flames.
_RIGID = 3.0  # A rigid background differs at most this much more over the whole clip than over `_LAG` frames.


def unrest(detail: Tensor) -> Tensor:
    """How much `(2,)` the calmest parts of pictures of even `detail` `(T, H, W)` change, from 0 to 1."""
    return _calmest(Scene.of(detail))


def holds_still(detail: Tensor) -> bool:
    """Whether the pictures have a background at rest, as from a tripod."""
    return bool(unrest(detail)[-1] < _VISIBLE)


def is_anchored(detail: Tensor, warps: Warps) -> bool:
    """Whether a small spot is at rest already, and `warps` lock only a small thing: a flame over its wick."""
    resting, locked = (
        Scene.of(pictures).unrest.flatten().cpu() for pictures in (detail, align(detail, warps))
    )
    return bool(resting.quantile(_SPOT) < 2 * _VISIBLE and locked.quantile(_SMALL) > 2 * _BACKGROUND[1])


def trembles(detail: Tensor, warps: Warps) -> bool:
    """Whether the quick part of `warps` is a real tremor: one whose removal calms the picture."""
    smooth = Warps(glide(warps.coefficients, _LAG))
    locked, gliding = (blur(_change(align(detail, maps), 1), 2.0) + 1e-4 for maps in (warps, smooth))
    return bool((locked / gliding).flatten().cpu().quantile(0.1) < _CALMER)


def is_camera(detail: Tensor, warps: Warps, stays: bool) -> bool:
    """Whether all the motion that `warps` take out of the pictures is a camera's.

    Args:
        stays: Whether that motion stays near its start all through the clip. A flow does not.
    """
    aligned = align(detail, warps)
    scene = Scene.of(aligned)
    before, after = unrest(detail), _calmest(scene)
    if not ((after < _GAIN * before) & (after < before - _VISIBLE)).any():
        return False
    if len(detail) <= 4 * _LAG:  # In so few frames, a flow keeps its look too.
        return bool(after[-1] < _VISIBLE) or trembles(detail, warps)
    # Falling snow keeps some of its pattern. So a blurred background counts only if it sways in place.
    if not (after[0] < _BACKGROUND[0] or (after[1] < _BACKGROUND[1] and stays and not _glides(warps))):
        return stays and trembles(detail, warps)
    # A camera shows a rigid background, or something lively in front of it, or the tremor of a hand.
    brief, turns = scene.with_change(_change(aligned, _LAG)), warps.turns()
    is_rigid = after[-1] < _RIGID * _calmest(brief)[-1]
    has_texture = brief.change.flatten().cpu().quantile(0.97) > _LIVELY
    is_upright = turns.max() - turns.min() < (_GLIDING_TURN if _glides(warps) else _HANDS_TURN)
    return bool(is_upright and (is_rigid or has_texture or (stays and trembles(detail, warps))))


def _calmest(scene: Scene) -> Tensor:
    shares = scene.unrest.flatten().cpu()
    return shares.quantile(shares.new_tensor(_CALMEST))


def _change(pictures: Tensor, lag: int) -> Tensor:
    """The variance `(H, W)` between pictures `lag` apart."""
    return (pictures[lag:] - pictures[:-lag]).square_().mean(0).div_(2)


def _glides(warps: Warps) -> bool:
    places = warps.grid((2, 2), warps.coefficients).flatten(1)
    early, middle, late = places[: -2 * _LAG], places[_LAG:-_LAG], places[2 * _LAG :]
    bend, pace = (vectors.norm(dim=1).median() for vectors in (early + late - 2 * middle, late - early))
    return bool(bend < _UNEVEN * pace)
