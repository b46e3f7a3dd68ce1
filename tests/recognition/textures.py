"""Small textures with known classes."""

import math

import torch

from dtzoo.base.frames import to_uint8

VELOCITIES = {"left": (0, -1), "right": (0, 1), "down": (1, 0)}


def drifting(velocity=(0, 1), n_frames=24, size=(16, 20), seed=0):
    """A random pattern that slides by `velocity` pixels a frame. Each seed is another view."""
    generator = torch.Generator().manual_seed(seed)
    field = torch.nn.functional.avg_pool2d(torch.rand(1, 98, 98, generator=generator), 3, stride=1)
    frames = [field.roll((velocity[0] * t, velocity[1] * t), (1, 2)) for t in range(n_frames)]
    video = torch.stack(frames)[..., : size[0], : size[1]]
    return to_uint8(video + 0.01 * torch.randn(video.shape, generator=generator))


def standing(view, seed, n_frames=30):
    """Three fixed images, chosen by `view`, that oscillate with phases chosen by `seed`."""
    images = torch.randn(3, 1, 10, 12, generator=torch.Generator().manual_seed(1000 + view))
    generator = torch.Generator().manual_seed(seed)
    phases = torch.arange(n_frames)[:, None] * torch.tensor([0.5, 1.1, 1.9])
    states = (phases + math.tau * torch.rand(3, generator=generator)).sin() * torch.tensor([0.08, 0.04, 0.02])
    video = 0.5 + torch.einsum("tn,nchw->tchw", states, images)
    return to_uint8(video + 0.004 * torch.randn(video.shape, generator=generator))


def standing_set(seeds=(0, 1, 2)):
    pairs = [(standing(view, 10 * seed + view), label) for view, label in enumerate("abc") for seed in seeds]
    return [clip for clip, _ in pairs], [label for _, label in pairs]
