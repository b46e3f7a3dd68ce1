"""Xia et al. (2014): the texture on two canvases, the border of a tile, and a known drift."""

import math
import statistics
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

import dtzoo
from benchmarks.measure import real_clip, record
from dtzoo.base.frames import to_float
from dtzoo.metrics import scorecard
from dtzoo.ops.noise import seeded

WHOLE = ("xia_fire5", "xia_ocean", "xia_waterfall1")
CROPPED = ("boiling", "seawave", "straw")
CENTRE = (..., slice(96, 192), slice(128, 256))  # Of 384×288: water or straw alone.
DRIFTS = ((0.0, 0.3), (0.5, -1.25), (2.0, 3.0))  # Down and right, in pixels a frame.
N_FRAMES = 400


def textures() -> Iterator[dict[str, Any]]:
    for name in (*WHOLE, *CROPPED):
        clip = dtzoo.read_video(real_clip(name), frames=150).frames
        clip = clip[CENTRE] if name in CROPPED else clip
        model = dtzoo.create_model("spectral").fit(clip)
        for scale in (1, 3):
            video = model.edit(size=[scale * length for length in clip.shape[2:]]).synthesize(N_FRAMES)
            windows = [window for row in video.chunk(scale, 2) for window in row.chunk(scale, 3)]
            cards = [scorecard(window, clip) for window in windows]
            yield {
                "clip": name,
                "scale": scale,
                **{key: statistics.fmean(card[key] for card in cards) for key in ("detail", "motion")},
                "border": border(video),
                "border_of_clip": border(clip),
            }


def border(video: Tensor) -> float:
    """The RMS step across the border of a tile ÷ that between other columns, or rows if that is worse."""
    frames = to_float(video[::4])
    steps = [(part - part.roll(1, 3)).square().mean((0, 1, 2)) for part in (frames, frames.mT)]
    return max(float((step[0] / step[1:].mean()).sqrt()) for step in steps)


def drifts() -> Iterator[dict[str, Any]]:
    """A frame of straw slides behind a window, with a camera's noise."""
    picture = to_float(dtzoo.read_video(real_clip("straw"), gray=True, frames=1).frames)
    for drift in DRIFTS:
        shifts = torch.arange(60).view(-1, 1, 1, 1) * _phases(picture, torch.tensor(drift))
        clip = torch.fft.ifft2(torch.fft.fft2(picture) * (-1j * shifts).exp()).real[..., -96:, -128:]
        clip = (clip + 0.01 * torch.randn(clip.shape, generator=seeded(0))).clamp(0, 1)
        model = dtzoo.create_model("spectral").fit(clip)
        for scale in (1, 3):
            down, right = found = velocity(model.edit(size=(96 * scale, 128 * scale)).synthesize(60))
            error = math.dist(found, drift) / math.hypot(*drift)
            yield {"drift": str(drift), "scale": scale, "down": down, "right": right, "error": error}


def velocity(video: Tensor) -> list[float]:
    """The shift, to 1/200 pixel, at which consecutive frames of a tiling video correlate best."""
    spectra = torch.fft.fft2(video)
    cross = (spectra[1:] * spectra[:-1].conj()).sum((0, 1))
    best = torch.zeros(2)
    for step in (0.5, 0.05, 0.005):
        trials = best + step * torch.cartesian_prod(*2 * [torch.arange(-10, 11)])
        best = max(trials, key=lambda shift: float((cross * (1j * _phases(video, shift)).exp()).real.sum()))
    return best.tolist()


def _phases(video: Tensor, shift: Tensor) -> Tensor:
    rows, columns = map(torch.fft.fftfreq, video.shape[2:])
    return 2 * math.pi * (rows[:, None] * shift[0] + columns * shift[1])


if __name__ == "__main__":
    record("spectral_drift", list(drifts()))
    record("spectral", list(textures()))
