"""What a fit found, as pictures and a table of tracks."""

import math
from dataclasses import dataclass
from typing import Self

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import Tensor

from dtzoo.base.frames import to_float
from dtzoo.modeling.diagnostics import Curves, Diagnostic, Picture, Table
from dtzoo.models.movetons.background import Foreground
from dtzoo.models.movetons.cables import Tracks
from dtzoo.models.movetons.canvas import reconstruct
from dtzoo.models.movetons.dynamics import parzen
from dtzoo.models.movetons.pursuit import Pursuit
from dtzoo.models.movetons.templates import Templates

_DRAWN_CABLES = 300
_TEMPLATE_RADIUS, _TEMPLATE_SAMPLES = 10, 61


@dataclass(frozen=True)
class Analysis:
    """The hidden variables of a clip.

    Attributes:
        tracks: The cables, on the CPU, in pixels of the analysis.
        n_frames: How many frames were analysed.
        log_posteriors: Before refinement, and after each round of it.
    """

    tracks: Tracks
    n_frames: int
    n_bases: int
    log_posteriors: list[float]

    def __deepcopy__(self, memo: object) -> Self:
        return self  # It never changes, so edited models share it.


def describe(
    analysis: Analysis, foreground: Foreground, pursuit: Pursuit, templates: Templates
) -> dict[str, Diagnostic]:
    """The paper's figures 2 to 4 for this clip, and the tracks in its own pixels."""
    tracks, size = analysis.tracks, foreground.size
    position = (tracks.position + 0.5) * foreground.zoom - 0.5
    columns = {"cable": tracks.cable, "frame": tracks.frame, "x": position[:, 0], "y": position[:, 1]}
    columns |= {"template": tracks.state, "strength": tracks.colour.norm(dim=1), "seen": tracks.seen.int()}
    columns = {
        name: c.double().round(decimals=3) if c.is_floating_point() else c for name, c in columns.items()
    }
    found: dict[str, Diagnostic] = {
        "reconstruction": _reconstruction(foreground, pursuit),
        "tracks": Table(columns),
    }
    if not len(tracks.cable):
        return found
    first, last = tracks.ends
    longest = tracks.lengths.argsort(descending=True, stable=True)[:_DRAWN_CABLES].tolist()
    paths = [position[first[cable] : last[cable] + 1] for cable in longest]
    births = tracks.position[first[tracks.frame[first] > 0]]
    deaths = tracks.position[last[tracks.frame[last] < analysis.n_frames - 1]]
    posterior = torch.tensor(list(enumerate(analysis.log_posteriors)))
    return found | {
        "templates": Picture("Templates", _gallery(templates)),
        "transitions": Picture(
            "Chance of the next template (across) after each (down)", templates.transitions
        ),
        "trajectories": Picture(
            f"The {len(paths)} longest of {len(first)} cables", foreground.background, paths
        ),
        "birth_map": Picture("Births in a frame, per pixel", parzen(births, size) / analysis.n_frames),
        "death_map": Picture("Deaths in a frame, per pixel", parzen(deaths, size) / analysis.n_frames),
        "posterior": Curves("Refinement", "round", "log posterior", {"posterior": posterior}),
    }


def _reconstruction(foreground: Foreground, pursuit: Pursuit) -> Picture:
    observed = foreground.block(len(foreground) // 2)[:1]
    bases, _ = pursuit(observed)
    scene = F.avg_pool2d(to_float(foreground.background), foreground.zoom, ceil_mode=True)
    pair = torch.cat([observed, reconstruct(bases, 1, foreground.size)]) + scene
    return Picture(
        f"A frame, and the background with {len(bases.kind)} bases", rearrange(pair, "n c h w -> c h (n w)")
    )


def _gallery(templates: Templates) -> Tensor:
    parts, count = templates.bases, len(templates.centres)
    span = torch.linspace(-_TEMPLATE_RADIUS, _TEMPLATE_RADIUS, _TEMPLATE_SAMPLES, device=parts.frame.device)
    columns = math.ceil(math.sqrt(1.5 * count))
    images = parts.images(span, span, count + -count % columns)
    images = 0.2 + 0.8 * images / images.abs().amax((1, 2), keepdim=True).clamp_min(1e-9)
    return rearrange(F.pad(images, (1, 1, 1, 1), value=1.0), "(a b) h w -> 1 (a h) (b w)", b=columns)
