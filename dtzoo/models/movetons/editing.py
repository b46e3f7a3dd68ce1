"""Editing some movetons and not others (section 6), by changing the kernels that they are born from."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.errors import DataError, OptionError
from dtzoo.base.frames import Frames
from dtzoo.models.movetons.cables import expand
from dtzoo.models.movetons.grouping import sum_by
from dtzoo.models.movetons.sources import N_POSES, Seeds, Sources, rotation
from dtzoo.prepare.masks import BLACK, brightness


def map_of(image: Frames, name: str, size: tuple[int, int], meaning: str) -> Tensor:
    """The brightness `(H, W)` of an image of any size, on the CPU. White is where particles `meaning`."""
    weights = brightness(image, name).cpu()
    if not weights.isfinite().all() or weights.max() <= 0:
        raise DataError(f"The {name} is all black or not finite. Paint it white where particles {meaning}.")
    return F.interpolate(weights * (weights > BLACK * weights.max()), size, mode="area")[0, 0]


def choose(
    sources: Sources, cables: list[int] | None, templates: list[int] | None, region: Tensor | None
) -> Tensor:
    """Which seeds `(N,)` meet all the conditions that are given."""
    seeds = Seeds.of(sources.seeds.cpu().float())
    chosen = torch.ones(len(seeds.life), dtype=torch.bool)
    if cables is not None:
        if not len(sources.cables):
            raise OptionError("This checkpoint does not know its cables' numbers. Fit the model again.")
        chosen &= torch.isin(sources.cables.cpu(), torch.tensor(cables))
    if templates is not None:
        chosen &= torch.isin(seeds.poses[:, 0], torch.tensor(templates))
    if region is not None:
        x, y = seeds.position.round().long().T
        chosen &= region[y.clamp(0, len(region) - 1), x.clamp(0, region.shape[1] - 1)] > region.max() / 2
    if not chosen.any():
        raise OptionError(
            "No moveton matches `cables`, `templates` and `region`. Take the numbers from tracks.csv, and "
            "choose a cable that was born after the first frame."
        )
    return chosen


def change(
    sources: Sources,
    chosen: Tensor,
    birth_rate: float,
    direction: float,
    speed: float,
    scale: float,
    lifetime: float,
) -> None:
    """Give `sources` new tensors, with these controls of `Movetons.edit` applied to the `chosen` seeds."""
    table, shapes, sizes = sources.seeds.cpu().float(), sources.all_shapes(), sources.sizes.cpu().long()
    part = table[chosen]
    seeds, angle = Seeds.of(part), math.radians(direction)
    seeds.velocity.copy_(speed * seeds.velocity @ rotation(angle))
    seeds.drift.copy_(speed * seeds.drift @ rotation(angle))
    seeds.life.mul_(lifetime / speed).clamp_(1, torch.finfo(torch.half).max)
    if lifetime < 1:
        seeds.outlives.zero_()
    # A burst cannot be made rarer for a few of its sparks, but those can be put out.
    seeds.colour.mul_(scale if birth_rate else 0)
    table[chosen] = part
    shapes[chosen, :N_POSES] -= angle
    shapes[chosen, N_POSES:] += math.log(scale)
    whole = sum_by(expand(sizes)[0], chosen.long(), len(sizes)) == sizes
    sources.rates = sources.rates * torch.where(whole, birth_rate, 1.0).to(sources.rates)
    sources.seeds, sources.shapes = table.to(sources.seeds), shapes.to(sources.seeds)
    sources.horizon = (sources.horizon * max(lifetime / speed, 1)).ceil().long()
