"""The error of `predict`, always beside two predictors that learn nothing."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.checks import Count, checked
from dtzoo.base.errors import DataError
from dtzoo.base.frames import Frames, as_frames, float_blocks, matching, mean_frame, to_float
from dtzoo.models import Model

Errors = dict[str, float]

_MAX_PSNR = 100.0  # What equal frames score, since JSON has no infinity.
_WINDOW, _WINDOW_SIGMA = 11, 1.5


def mse(frames: Frames, truth: Frames) -> float:
    """The mean squared error.

    Args:
        frames: A video or a series. A video counts in [0, 1], even if it is uint8.
        truth: What it should have been, of the same shape.

    Returns:
        The mean over all values.

    Examples:
        >>> import dtzoo
        >>> import torch
        >>> dtzoo.metrics.mse(torch.zeros(2, 1, 4, 4), torch.full((2, 1, 4, 4), 0.5))
        0.25
    """
    blocks = _block_pairs(frames, truth)
    return sum(float((ours - theirs).square().mean()) * len(ours) for ours, theirs in blocks) / len(truth)


def psnr(frames: Frames, truth: Frames) -> float:
    """The peak signal-to-noise ratio: the mean squared error on a scale where higher is better.

    Args:
        frames: A video.
        truth: What it should have been, of the same shape.

    Returns:
        Decibels, at most 100.

    Examples:
        >>> import dtzoo
        >>> import torch
        >>> round(dtzoo.metrics.psnr(torch.zeros(2, 1, 4, 4), torch.full((2, 1, 4, 4), 0.1)))
        20
    """
    return -10 * math.log10(max(mse(frames, truth), 10 ** (-_MAX_PSNR / 10)))


def ssim(frames: Frames, truth: Frames) -> float:
    """The structural similarity (Wang et al. 2004): how alike two videos are in local light and contrast.

    Args:
        frames: A video.
        truth: What it should have been, of the same shape.

    Returns:
        The mean over frames and channels. Equal videos score 1.

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> round(dtzoo.metrics.ssim(video, video), 3)
        1.0
    """
    if truth.ndim != 4:
        raise DataError("SSIM needs a video (T, C, H, W). Use `mse` for a series.")
    return sum(_ssim(ours, theirs) * len(ours) for ours, theirs in _block_pairs(frames, truth)) / len(truth)


@checked
def prediction_errors(
    model: Model[Any],
    train: Frames,
    unseen: Frames,
    horizons: Sequence[Count] = (1, 5, 10, 20),
    n_starts: Count = 5,
) -> dict[int, dict[str, Errors]]:
    """How well a model predicts frames that it has not seen, beside two predictors that learn nothing.

    Args:
        model: A model that was fitted to `train`.
        train: The first part of a clip.
        unseen: The frames that follow it.
        horizons: How many frames ahead to predict. Those beyond `unseen` are left out.
        n_starts: At how many evenly spaced places in `unseen` a prediction starts. Errors are averaged.

    Returns:
        The errors of the one frame at each horizon: by horizon, then by predictor (`model`, `mean_frame`
            and `last_frame`), then by name (`mse`, and for video `psnr` and `ssim`).

    Examples:
        >>> import dtzoo
        >>> train, unseen = dtzoo.metrics.split(dtzoo.samples.sine())
        >>> model = dtzoo.create_model("lds").fit(train)
        >>> errors = dtzoo.metrics.prediction_errors(model, train, unseen, horizons=[5])[5]
        >>> errors["model"]["mse"] < errors["last_frame"]["mse"]
        True
    """
    train = as_frames(train, "training clip")
    clip = _joined(train, matching(unseen, train, "unseen clip"))
    horizons = sorted({horizon for horizon in horizons if horizon <= len(unseen)})
    if not horizons:
        raise DataError(f"No horizon lies within the {len(unseen)} unseen frames. Use shorter horizons.")
    cuts = torch.linspace(len(train), len(clip) - horizons[-1], n_starts).long().unique().tolist()
    ahead = [horizon - 1 for horizon in horizons]
    predicted = torch.stack([model.predict(clip[:cut], horizons[-1])[ahead] for cut in cuts], dim=1)
    mean, last = mean_frame(train), clip[[cut - 1 for cut in cuts]]
    return {
        horizon: _compare(frames, mean, last, clip[[cut - 1 + horizon for cut in cuts]])
        for horizon, frames in zip(horizons, predicted, strict=True)
    }


def replay_errors(model: Model[Any], train: Frames) -> dict[str, Errors]:
    """How well a model predicts its own training frames from their first fifth. Memorising them is enough.

    Args:
        model: A model that was fitted to `train`.
        train: A video or a series.

    Returns:
        The errors by predictor and then by name, as for one horizon of `prediction_errors`.

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> model = dtzoo.create_model("lds").fit(video)
        >>> sorted(dtzoo.metrics.replay_errors(model, video))
        ['last_frame', 'mean_frame', 'model']
    """
    train = as_frames(train, "training clip", min_frames=2)
    cut = max(len(train) // 5, 1)
    return _compare(
        model.predict(train[:cut], len(train) - cut), mean_frame(train), train[cut - 1], train[cut:]
    )


def _compare(predicted: Tensor, mean: Tensor, last: Tensor, truth: Tensor) -> dict[str, Errors]:
    measures = (mse, psnr, ssim) if truth.ndim == 4 else (mse,)
    guesses = {"model": predicted, "mean_frame": mean.expand_as(truth), "last_frame": last.expand_as(truth)}
    return {name: {f.__name__: f(guess, truth) for f in measures} for name, guess in guesses.items()}


def _joined(first: Tensor, second: Tensor) -> Tensor:
    return torch.cat([first, second] if first.dtype == second.dtype else [to_float(first), to_float(second)])


def _block_pairs(frames: Frames, truth: Frames) -> Iterator[tuple[Tensor, Tensor]]:
    truth = as_frames(truth, "reference")
    frames = matching(frames, truth, "prediction")
    if len(frames) != len(truth):
        raise DataError(f"The prediction has {len(frames)} frames and the reference {len(truth)}. Cut one.")
    return zip(float_blocks(frames, torch.float64), float_blocks(truth, torch.float64), strict=True)


def _ssim(a: Tensor, b: Tensor) -> float:
    moments = torch.cat([a, b, a * a, b * b, a * b])
    for _ in range(2):  # A Gaussian window along each axis in turn, cut down for tiny frames.
        size = min(_WINDOW, moments.shape[-1])
        offsets = torch.arange(size, dtype=a.dtype, device=a.device) - (size - 1) / 2
        moments = (moments.unfold(-1, size, 1) @ F.softmax(-0.5 * (offsets / _WINDOW_SIGMA) ** 2, dim=0)).mT
    mean_a, mean_b, aa, bb, ab = moments.chunk(5)
    luminance = (2 * mean_a * mean_b + 0.01**2) / (mean_a**2 + mean_b**2 + 0.01**2)
    structure = (2 * (ab - mean_a * mean_b) + 0.03**2) / (aa - mean_a**2 + bb - mean_b**2 + 0.03**2)
    return float((luminance * structure).mean())
