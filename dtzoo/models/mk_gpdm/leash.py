"""Keeping a sampled path near the training path. This is not in the paper.

A clip is one thin thread through the latent space, and it ends. Away from it the dynamics know nothing and
the frames blur. So an anchor walks along the thread, now and then hopping to a similar moment, and the sample
moves freely within a leash of it.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.ops.noise import categorical
from dtzoo.ops.pca import reciprocal

_HOP_RATE = 0.05  # Hops a frame, if every other moment were as good a successor as the next one.
_MIN_HOP = 1 / 8  # As a share of the clip. A shorter hop would look like a stutter.
_MIN_RUN = 1 / 4  # The share of the clip that must remain after a hop.
_REEL = 0.5  # Steps by which the leash shortens each frame after a hop.


class Anchor(NamedTuple):
    frame: Tensor  # (1,): an index into the training path.
    length: Tensor  # How far the sample may be from that frame's latent point.


class Leash:
    """A leash of `slack` times the RMS step of the training path `latents`."""

    def __init__(self, latents: Tensor, slack: float) -> None:
        self.latents = latents
        self.step = latents.diff(dim=0).square().sum(1).mean().sqrt()
        self.shortest = slack * self.step
        self.frames = torch.arange(len(latents), device=latents.device)
        self.has_room = self.frames < len(latents) * (1 - _MIN_RUN)

    def attach(self, recent: Tensor) -> Anchor:
        """The anchor at which the training path best matches the `recent` points `(order, Q)`."""
        windows = self.latents.unfold(0, len(recent), 1).mT
        frame = (windows - recent).square().sum((1, 2)).argmin(0, keepdim=True) + len(recent) - 1
        return Anchor(frame, (self.latents[frame] - recent[-1]).norm())

    def walk(self, anchor: Anchor, last: Tensor, generator: torch.Generator) -> Anchor:
        """The anchor one frame on, for a sample that is now at `last`. At the clip's end it must hop."""
        distances = (self.latents - last).norm(dim=1)
        # To land on a frame is to carry on from the one before it, and so that is the one to resemble.
        gaps = distances.roll(1)
        excess = (gaps.square() - distances[anchor.frame].square()) * reciprocal(self.step) ** 2
        onward = self.frames == anchor.frame + 1
        far = (self.frames - anchor.frame - 1).abs() >= _MIN_HOP * len(self.frames)
        logits = math.log(_HOP_RATE / len(self.frames)) - excess / 2
        logits = torch.where(far & self.has_room & (self.frames > 0), logits, -math.inf)
        frame = categorical(generator, torch.where(onward, 0.0, logits))[None]
        length = torch.where(onward[frame], anchor.length, gaps[frame])[0]
        return Anchor(frame, (length - _REEL * self.step).maximum(self.shortest))

    def hold(self, point: Tensor, anchor: Anchor) -> Tensor:
        """The nearest place to `point` within reach of `anchor`."""
        centre = self.latents[anchor.frame][0]
        return centre + shorten(point - centre, anchor.length)


def shorten(vector: Tensor, length: Tensor) -> Tensor:
    """`vector`, scaled down to `length` if it is longer."""
    return vector * (length * reciprocal(vector.norm())).clamp_max(1)
