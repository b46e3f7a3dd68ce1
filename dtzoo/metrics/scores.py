"""The scorecard. It compares statistics, because comparing frame by frame would favour a copy."""

import torch
from torch import Tensor

from dtzoo.base.errors import DataError
from dtzoo.base.frames import Frames, as_frames, float_blocks, matching, mean_frame, to_float
from dtzoo.base.isolation import isolated
from dtzoo.metrics.learned import LearnedScore
from dtzoo.metrics.ranking import cost, excused, is_alive
from dtzoo.metrics.repetition import repetition_scores
from dtzoo.metrics.tears import tear
from dtzoo.ops.noise import normal, seeded
from dtzoo.ops.pixels import energies, project

__all__ = ["cost", "is_alive", "matching", "scorecard", "split", "steps"]

_PATCH = (3, 5, 5)  # Frames, rows, columns.
_N_PATCHES = 20_000
_N_DIRECTIONS = 64
_TINY = 1e-12  # Added to both sides of a ratio, so that a still result of a still clip scores 1.


@isolated
def scorecard(
    video: Frames,
    train: Frames,
    unseen: Frames | None = None,
    late: int | None = None,
    loop: bool = False,
    learned: LearnedScore | None = None,
) -> dict[str, float]:
    """Score a synthesis against the frames that it was learned from, and real frames that it never saw.

    A step is the RMS difference of consecutive frames.

    - `detail`: RMS spatial gradient after removing the clip's own mean frame, late ÷ train.
    - `motion`: RMS step, late ÷ train.
    - `jump`: largest step, all of `video` ÷ train.
    - `drift`: RMS gap between the mean frames of late and train ÷ RMS deviation of train from its mean.
    - `novelty`: median distance to the nearest training frame, late ÷ unseen. It needs `unseen`.
    - `patch`: sliced Wasserstein-1 distance between 5×5×3 patches of late and train ÷ the mean absolute
      projection of train's.

    Three more compare the last frames, as many as `train` has, with `train`. Each is a median over the blocks
    of the frame that move most.

    - `freshness`: how far it stays from where it has been. Stutter lowers it.
    - `reach`: RMS deviation from its own mean frame. Using little of the clip lowers it.
    - `crispness`: mean squared spatial gradient of the dullest frame. A cross-fade lowers it, and grain
      raises it.

    Two more need `unseen`.

    - `tear`: how much worse than unseen footage the late frames match train, in the windows that match worst.
    - `excused`: the part of the faults that unseen footage has too. `cost` takes it off.

    A series has no `detail`, `patch`, `reach`, `crispness` or `tear`. It gets `spread`: RMS deviation from
    its own mean, late ÷ train.

    Args:
        video: The synthesis, a video or a series.
        train: The frames that the model was fitted to.
        unseen: Later frames of the same clip.
        late: How many frames at the end of `video` count as late. By default, the second half.
        loop: Whether `video` is a loop, so that the step from its last frame to its first counts in `jump`.
        learned: Adds the score `learned`, of the late frames.

    Returns:
        The scores by name. The best `drift`, `patch`, `tear` and `learned` is 0. The ratios aim for 1.

    Examples:
        >>> import dtzoo
        >>> train, unseen = dtzoo.metrics.split(dtzoo.samples.water(40, size=(24, 32)).frames)
        >>> scores = dtzoo.metrics.scorecard(train, train, unseen)  # A replay moves well, but is not new.
        >>> round(scores["jump"], 2), round(scores["novelty"], 2)
        (1.0, 0.0)
    """
    train = as_frames(train, "training clip", min_frames=2)
    video = matching(video, train, "synthesis", min_frames=2)
    if late is not None and not 2 <= late <= len(video):
        raise DataError(f"late={late} must lie between 2 and the {len(video)} frames of the synthesis.")
    unseen = None if unseen is None else matching(unseen, train, "unseen clip")
    scores = _measure(video, train, unseen, late or max(len(video) // 2, 2), loop, learned)
    if unseen is not None and len(unseen) > 1:
        scores["excused"] = excused(scores, _measure(unseen, train, None, len(unseen), False, learned))
    return scores


def _measure(
    video: Tensor, train: Tensor, unseen: Tensor | None, late: int, loop: bool, learned: LearnedScore | None
) -> dict[str, float]:
    tail = video[-late:]
    train_mean, tail_mean = mean_frame(train), mean_frame(tail)
    train_steps, video_steps = steps(train), steps(video)
    deviation = _deviation(train, train_mean)

    if video.ndim == 4:
        scores = {"detail": _ratio(_gradient(tail, tail_mean), _gradient(train, train_mean))}
    else:
        scores = {"spread": _ratio(_deviation(tail, tail_mean), deviation)}
    scores["motion"] = _ratio(_rms(video_steps[1 - len(tail) :]), _rms(train_steps))
    seam = steps(video[[-1, 0]]) if loop else video_steps[:0]
    scores["jump"] = _ratio(torch.cat([video_steps, seam]).max(), train_steps.max())
    scores["drift"] = float(_rms(tail_mean - train_mean) / (deviation + _TINY))
    if unseen is not None:
        scores["novelty"] = _ratio(_novelty(tail, train, train_mean), _novelty(unseen, train, train_mean))
    if video.ndim == 4:
        scores["patch"] = _patch_distance(tail, train, train_mean)
    scores |= repetition_scores(video, train)
    if video.ndim == 4 and unseen is not None:
        scores["tear"] = tear(tail, train, unseen)
    if learned:
        scores["learned"] = learned(tail, train)
    return scores


def split(frames: Frames, train_share: float = 0.6, min_train: int = 2) -> tuple[Tensor, Tensor]:
    """Cut a clip into a first part to fit on, and a rest to keep unseen.

    Args:
        frames: A video or a series.
        train_share: The share of the frames in the first part.
        min_train: Refuse a first part shorter than this, or than 4 frames.

    Returns:
        The two parts.

    Examples:
        >>> import dtzoo
        >>> train, unseen = dtzoo.metrics.split(dtzoo.samples.sine(250))
        >>> len(train), len(unseen)
        (150, 100)
    """
    frames = as_frames(frames)
    cut, min_train = round(len(frames) * train_share), max(min_train, 4)
    if cut < min_train or len(frames) - cut < 2:
        raise DataError(
            f"The clip is too short to split: its {len(frames)} frames give {cut} to fit on and "
            f"{len(frames) - cut} unseen, and {min_train} and 2 are needed. Use a longer clip."
        )
    return frames[:cut], frames[cut:]


def steps(frames: Tensor) -> Tensor:
    """The RMS difference `(T − 1,)` between each frame and the next."""
    pairs = zip(float_blocks(frames[1:]), float_blocks(frames[:-1]), strict=True)
    return torch.cat([(after - before).flatten(1).square().mean(1).sqrt() for after, before in pairs])


def _rms(values: Tensor) -> Tensor:
    return values.square().mean().sqrt()


def _ratio(value: Tensor, reference: Tensor) -> float:
    return (float(value) + _TINY) / (float(reference) + _TINY)


def _deviation(frames: Tensor, mean: Tensor) -> Tensor:
    return (energies(frames, mean).mean() / mean.numel()).sqrt()


def _gradient(frames: Tensor, mean: Tensor) -> Tensor:
    sums = [
        (block - mean).diff(dim=axis).square().sum() for block in float_blocks(frames) for axis in (-1, -2)
    ]
    return (torch.stack(sums).sum() / frames.numel()).sqrt()


def _novelty(frames: Tensor, train: Tensor, mean: Tensor) -> Tensor:
    # Inner products find the nearest frame. Its distance is then measured directly, so that replay gives 0.
    products = project(frames.flatten(1), train.flatten(1), mean.flatten())
    products -= project(frames.flatten(1), mean.reshape(1, -1), mean.flatten())
    nearest = train[(energies(train, mean) - 2 * products).argmin(1)]
    pairs = zip(float_blocks(frames), float_blocks(nearest), strict=True)
    return torch.cat([(a - b).flatten(1).norm(dim=1) for a, b in pairs]).quantile(0.5)


def _patch_distance(frames: Tensor, train: Tensor, mean: Tensor) -> float:
    size = (min(len(frames), len(train), _PATCH[0]), *map(min, train.shape[2:], _PATCH[1:]))
    ours, theirs = _patches(frames, mean, size), _patches(train, mean, size)
    directions = normal(seeded(1), (ours.shape[1], _N_DIRECTIONS), ours)
    directions /= directions.norm(dim=0)
    ours, theirs = (directions.T @ ours.T).sort().values, (directions.T @ theirs.T).sort().values
    return float((ours - theirs).abs().mean() / (theirs.abs().mean() + _TINY))


def _patches(frames: Tensor, mean: Tensor, size: tuple[int, ...]) -> Tensor:
    """A fixed random sample of space-time patches, less the mean frame and their own means."""
    depth, height, width = size
    windows = frames.unfold(0, depth, 1).unfold(2, height, 1).unfold(3, width, 1)
    background = mean.unfold(1, height, 1).unfold(2, width, 1).permute(1, 2, 0, 3, 4)
    draws = torch.rand(3, _N_PATCHES, generator=seeded(0), dtype=torch.float64).to(frames.device)
    t, y, x = ((draw * windows.shape[axis]).long() for draw, axis in zip(draws, (0, 2, 3), strict=True))
    patches = (to_float(windows[t, :, y, x]) - background[y, x][:, :, None].float()).flatten(1)
    return patches - patches.mean(1, keepdim=True)
