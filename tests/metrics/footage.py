"""Generated footage whose statistics stay the same, so that another seed is a perfect synthesis."""

import torch
import torch.nn.functional as F

from dtzoo.ops.noise import seeded


def sparks(n_frames, seed):
    """Sparse bright blocks that last a few frames: a stationary texture with sharp edges."""
    dots = (torch.rand(1, 1, n_frames + 3, 26, 34, generator=seeded(seed)) < 0.005).float()
    return 0.2 + 0.5 * F.max_pool3d(dots, (4, 3, 3), stride=1)[0].transpose(0, 1)


def ripples(n_frames, seed, memory=6, size=(60, 72)):
    """A fine grain in which each pixel forgets its value over `memory` frames."""
    noise = torch.randn(n_frames + memory - 1, 1, *size, generator=seeded(seed))
    return (0.5 + 0.1 * noise.unfold(0, memory, 1).sum(-1) / memory**0.5).clamp(0, 1)
