"""Measuring how the exposure or the light changes over a clip, and levelling it.

Each frame gets a curve y = x (a + b x) for each channel, which takes it to the clip's usual light. The bend b
is there because a camera treats bright and dark parts differently.
"""

import warnings
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.base.devices import allocate, batch_size
from dtzoo.base.errors import DtzooWarning
from dtzoo.base.frames import to_uint8
from dtzoo.ops.blur import blur
from dtzoo.ops.resizing import reduced

SIDE = 32  # The longer side of the pictures in which light is measured.

_ROUNDS = 4
_BLOCK = 64  # Frames that stay in cache together.
_FEWEST_CELLS = 100  # Fewer are explained by some curve, whatever they show.
FLICKER = 3.0  # Frames. Quicker changes of light belong to the scene, as by a fire.
_NOISE = 0.004  # No cell is trusted to hold its brightness better than this.
_STRAIGHT = 0.003  # How strongly a curve is kept straight.
_TINY = 1e-6
_DARK = 0.04
_STRONG = 0.1
_VISIBLE = 0.005  # A step of brightness that can be seen in a plain sky.


class Light(NamedTuple):
    """The light of a clip.

    Attributes:
        curves: `(T, C, 2)`: a and b.
        swing: The RMS change that levelling makes, as a share of the brightness.
        tint: How much the channels differ in that change, in the same unit.
        explained: The share of a typical cell's variance that levelling removes.
    """

    curves: Tensor
    swing: float
    tint: float
    explained: float

    @property
    def is_uneven(self) -> bool:
        """Whether levelling would visibly calm the picture."""
        return self.swing > _VISIBLE and self.explained > 0.15

    @property
    def is_exposure(self) -> bool:
        """Whether the change is surely the camera's: a large one, and the same in every place and colour."""
        return self.swing > 10 * _VISIBLE and self.tint < self.swing / 5 and self.explained > 0.6


def measure_light(pictures: Tensor, smoothing: float = 0) -> Light:
    """The light in aligned, small float `pictures` `(T, C, h, w)`. The cells that keep their look decide.

    The curves are averaged over about `smoothing` frames.
    """
    cells = pictures.flatten(2).cpu().double()
    usual = cells.median(0).values
    blocks, brightness = cells.split(_BLOCK), (usual.mean(1) + _TINY)[:, None]
    errors = [_errors(some * brightness / (some.mean(2, keepdim=True) + _TINY), usual) for some in blocks]
    for _ in range(_ROUNDS):
        floor = torch.cat(errors).mean(0) + _NOISE**2
        changes = [_change(some, usual, own + floor) for some, own in zip(blocks, errors, strict=True)]
        errors = [_errors(_changed(*pair), usual) for pair in zip(blocks, changes, strict=True)]
    change = blur(torch.cat(changes), (smoothing, 0, 0, 0))
    levelled = _changed(cells, change)
    before, after = (values.var(0).mean(0) + _TINY**2 for values in (cells, levelled))
    lit = usual.amax(0) >= usual.amax().clamp_max(_DARK)
    shifts = (levelled - cells).mean(2) / (usual.mean(1) + _DARK)
    return Light(
        (change[..., 0] + cells.new_tensor([1, 0])).float(),
        float(shifts.square().mean().sqrt()),
        float((shifts - shifts.mean(1, keepdim=True)).square().mean().sqrt()),
        1 - float((after / before)[lit].median()) if cells.shape[2] >= _FEWEST_CELLS else 0.0,
    )


def _errors(cells: Tensor, usual: Tensor) -> Tensor:
    return (cells - usual).square_().mean(1, keepdim=True)


def _change(cells: Tensor, usual: Tensor, errors: Tensor) -> Tensor:
    """The a − 1 and b `(T, C, 2, 1)` that take `cells` to `usual`. Those with small `errors` count most."""
    # White that is burnt out holds still under any light, so it says nothing.
    weights = (usual.amax(0) < 1 - _DARK) / errors + _TINY
    weights = weights / weights.sum(2, keepdim=True)
    # Plain least squares would flatten the waves too. With the usual picture as instrument, it does not.
    weighted = torch.stack([usual, usual.square()], 1) * weights[:, :, None]
    sums = weighted @ torch.stack([cells, cells.square(), usual - cells], 2).mT
    normal = sums[..., :2] * cells.new_tensor([[1, 1], [1, 1 + _STRAIGHT]])
    return torch.linalg.solve(normal + _TINY * torch.eye(2, device="cpu"), sums[..., 2:])


def _changed(cells: Tensor, change: Tensor) -> Tensor:
    gain, bend = change.unbind(2)
    return torch.addcmul(1 + gain, cells, bend).mul_(cells)


def relight(frames: Tensor, curves: Tensor, white: float) -> Tensor:
    """Float `frames` `(T, C, H, W)` with values up to `white`, changed in place by their `curves`."""
    gain, bend = curves.to(frames)[..., None, None].unbind(2)
    return frames.mul_(torch.addcmul(gain, frames, bend / white))


def levelled(frames: Tensor) -> Tensor:
    """A uint8 copy of a video with its light levelled, so that any moment can be shown beside any other."""
    stride = max(max(frames.shape[2:]) // (5 * SIDE), 1)
    light = measure_light(reduced(frames[..., ::stride, ::stride], SIDE), FLICKER)
    if light.is_uneven and light.swing > _STRONG:
        warnings.warn(
            f"The light changes by {light.swing:.0%} over the clip. It is held at its middle level, "
            "since it would pulse each time the clip starts over.",
            DtzooWarning,
            stacklevel=2,
        )
    out = allocate(tuple(frames.shape), torch.uint8, frames.device)
    size = batch_size(frames[0].numel(), frames.device)
    for target, block, curves in zip(
        *(whole.split(size) for whole in (out, frames, light.curves)), strict=True
    ):
        block = to_uint8(block)
        target.copy_(
            relight(block.float(), curves, 255).add_(0.5).clamp_(0, 255).short() if light.is_uneven else block
        )
    return out
