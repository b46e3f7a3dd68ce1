"""How much of a known shake steadying leaves, and whether tripod clips come back unchanged.

The shake is added to real tripod clips at 480 pixels: tremor, drift, rotation, zoom and a change of exposure.
"""

import warnings
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

import dtzoo
from benchmarks.measure import data_folder, real_clip, record
from dtzoo.base.frames import luma, to_float, to_uint8
from dtzoo.ops.blur import blur
from dtzoo.ops.noise import seeded
from dtzoo.ops.resizing import reduced
from dtzoo.prepare.locking import Scene
from dtzoo.prepare.steadying import plan_steadying
from dtzoo.prepare.tiles import even_detail
from dtzoo.prepare.warps import Warps

SIDE, N_FRAMES, ZOOM = 480, 120, 0.88
BACKGROUND = 0.1  # The share of the picture that changes least.
WILD = (
    "campfire_night",
    "city_dusk_timelapse_1080p",
    "clouds_billowing",
    "hoppe_brink",
    "reeds_wind",
    "waterfall_forest",
)


def shaken(clip: Tensor) -> tuple[Tensor, Tensor]:
    """The clip as a hand would have filmed it, and the view `(T, 2, 3)` of each frame."""
    count, _, height, width = clip.shape
    noise = torch.randn(2, 5, count, generator=seeded(0))
    x, y, turn, zoom, light = blur(noise[0], [1.0]) + 8 * blur(noise[1], [12.0], "mirror")
    cos, sin = (ZOOM * (1 + 0.006 * zoom) * part(0.006 * turn) for part in (torch.cos, torch.sin))
    rows = [cos, -sin * height / width, 0.015 * x, sin * width / height, cos, 0.015 * y]
    views = torch.stack(rows, 1).view(-1, 2, 3)
    grid = F.affine_grid(views, list(clip.shape), align_corners=False)
    seen = F.grid_sample(to_float(clip), grid, "bicubic", "border", align_corners=False)
    return to_uint8(seen * (1 + 0.05 * light.view(-1, 1, 1, 1))), views


def wobble(warps: Warps, views: Tensor, clip: Tensor) -> float:
    """The RMS motion, in pixels, of what `warps` show of the shaken clip, over the background of `clip`."""
    unrest = Scene.of(even_detail(luma(reduced(clip, 192))[:, 0])).unrest
    places = warps.grid((45, 60), views)
    scene = torch.einsum("tab,thwb->thwa", views[..., :2], places) + views[:, None, None, :, 2]
    there = F.grid_sample(unrest[None, None], scene.mean(0, keepdim=True), align_corners=False)[0, 0]
    pixels = scene[:, there <= there.quantile(BACKGROUND)] * torch.tensor(clip.shape[:1:-1]) / (2 * ZOOM)
    return float(pixels.var(0).sum(-1).mean().sqrt())


def measure(name: str) -> dict[str, Any]:
    clip = dtzoo.read_video(real_clip(name), SIDE, frames=N_FRAMES).frames
    shaky, views = shaken(clip)
    fixed = Warps.of(torch.eye(3).double().expand(len(clip), 3, 3))
    return {
        "clip": name,
        "unchanged": torch.equal(dtzoo.steady(clip), clip),
        "shake_pixels": wobble(fixed, views, clip),
        "left_pixels": wobble(plan_steadying(shaky, whole=True).warps or fixed, views, clip),
    }


def main() -> None:
    warnings.simplefilter("ignore", dtzoo.DtzooWarning)
    names = sorted(path.stem for path in (data_folder() / "benchmark").iterdir())
    record("steadying", [measure(name) for name in (*names, *WILD)])


if __name__ == "__main__":
    main()
