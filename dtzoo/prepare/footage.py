"""Warning of footage that no stationary model can learn: scene cuts, fades and a moving camera."""

import itertools
import warnings

import torch
from torch import Tensor
from torch.nn.functional import interpolate, pad

from dtzoo.base.checks import Index, checked
from dtzoo.base.errors import DtzooWarning
from dtzoo.base.frames import Frames, as_frames, to_float, with_longer_side
from dtzoo.ops.neighbors import distances_between
from dtzoo.prepare.camera import is_jolt, moving_spans

Span = tuple[int, int]  # The first and the last frame.

_FINE_SIDE, _COARSE_SIDE = 96, 24
_FEWEST_FRAMES = 6
_VISIBLE = 0.02  # The least RMS change of a picture, in [0, 1], that is worth a warning.
_NEARBY = 6  # Steps on each side that show what is usual.
_ROOM = 10  # Frames between a cut in a small part and the ends of the clip.
_MEMORY = 100  # A look that comes back within this many frames is a flash, not a new scene.


@checked
def check_footage(frames: Frames, start: Index = 0, camera: bool = True) -> None:
    """Warn of scene cuts, fades and a moving camera.

    Each `DtzooWarning` names the frames, and the options that avoid them.

    Args:
        frames: A video.
        start: The number that the warnings give to the first of `frames`.
        camera: Whether to look for a moving camera too.

    Examples:
        >>> import dtzoo
        >>> import torch
        >>> import warnings
        >>> scenes = [make(20, (48, 64)).frames for make in (dtzoo.samples.water, dtzoo.samples.fire)]
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     dtzoo.io.check_footage(torch.cat(scenes))
        >>> "cut" in str(caught[0].message)
        True
    """
    frames = as_frames(frames)
    if frames.ndim != 4 or len(frames) < _FEWEST_FRAMES:
        return
    cuts, fades, moves = _faults(frames)
    moves = moves if camera else []
    first, count = _longest_clean(len(frames), cuts, [*fades, *moves])
    keep = f"use data.start={start + first} data.frames={count}"
    if count < max(_FEWEST_FRAMES, min(len(frames) // 3, 25)):
        keep = "choose another part with data.start and data.frames"
    if cuts:
        where = _listed([(cut, cut) for cut in cuts], start)
        _warn(f"The clip has a scene cut at {where}, and a model would mix the scenes. To avoid it, {keep}.")
    if fades:
        _warn(
            f"The clip fades in {_listed(fades, start)}, and a model would learn that. To avoid it, {keep}."
        )
    if moves:
        _warn(
            f"The camera seems to move in {_listed(moves, start)}, which blurs what a model learns. "
            f"Set data.steady=true, or {keep}."
        )


def longest_scene(frames: Tensor) -> slice:
    """The longest stretch of a video that has no scene cut and no fade."""
    if len(frames) < _FEWEST_FRAMES:
        return slice(0, len(frames))
    cuts, fades, _ = _faults(frames)
    first, count = _longest_clean(len(frames), cuts, fades)
    return slice(first, first + count) if count >= _FEWEST_FRAMES else slice(0, len(frames))


def _faults(frames: Tensor) -> tuple[list[int], list[Span], list[Span]]:
    """The frames that start a new scene, the spans that fade, and those in which the camera moves."""
    fine, coarse = _reduce(frames)
    fades = _fades(coarse)
    cuts = [
        cut for cut in _cuts(coarse) if not (_touches((cut, cut), fades) or is_jolt(fine[cut - 1 : cut + 1]))
    ]
    moves = moving_spans(fine)
    taken = [*fades, *moves, *((cut, cut) for cut in cuts)]
    return cuts, sorted(fades + [span for span in _dissolves(coarse) if not _touches(span, taken)]), moves


def _reduce(frames: Tensor) -> tuple[Tensor, Tensor]:
    """On the CPU, small grey frames `(T, H, W)` for motion and tiny ones `(T, C, cells)` for change."""
    shape = (frames.shape[2], frames.shape[3])
    stride = max(min(max(shape) // (2 * _FINE_SIDE), *shape), 1)
    fine, coarse = [], []
    for block in frames[:, :, ::stride, ::stride].split(16):
        reduced = _scaled(to_float(block), with_longer_side(shape, _FINE_SIDE))
        fine.append(reduced.mean(1).cpu())
        coarse.append(_scaled(reduced, with_longer_side(shape, _COARSE_SIDE)).flatten(2).cpu())
    return torch.cat(fine), torch.cat(coarse)


def _scaled(frames: Tensor, size: tuple[int, int]) -> Tensor:
    return interpolate(frames, size, mode="bilinear", antialias=True)


def _cuts(coarse: Tensor) -> list[int]:
    """The frames that differ from the one before far more than their neighbours do, and for good."""
    changes = coarse.diff(dim=0).square().mean(1).sqrt()
    steps = changes.square().mean(1).sqrt()
    moving = steps.nonzero()[:, 0]  # Repeated frames say nothing about the usual step.
    cuts = []
    for place in (steps[moving] > _VISIBLE).nonzero()[:, 0].tolist():
        last = int(moving[place])
        nearby = torch.cat([moving[max(place - _NEARBY, 0) : place], moving[place + 1 :][:_NEARBY]])
        leaping_cells = changes[last] > 3 * _usual(changes[nearby]) + _VISIBLE
        widespread = leaping_cells.float().mean() > 0.4
        # A change in a small part may be a lamp, unless there is room to see that it does not come back.
        sudden = steps[last] > 2 * _usual(steps[nearby]) and _ROOM <= last < len(steps) - _ROOM
        if (widespread or sudden) and _is_new_scene(coarse, last, last + 1):
            cuts.append(last + 1)
    return cuts


def _usual(changes: Tensor) -> Tensor | float:
    """Nearly the largest along the first axis: one or two may be other cuts."""
    return changes.quantile(0.8, dim=0, interpolation="lower") if len(changes) else 0.0


def _dissolves(coarse: Tensor) -> list[Span]:
    """Spans in which one scene blends into another. Of those that touch, the longest stands."""
    spans: list[Span] = []
    for length in (32, 16, 8, 4):
        for span in _blends(coarse, length):
            if not _touches(span, spans) and _is_new_scene(coarse, *span):
                spans.append(span)
    return spans


def _blends(coarse: Tensor, length: int) -> list[Span]:
    """Spans that change far more than those beside them, and along a straight line. The largest is first."""
    if len(coarse) <= 3 * length:
        return []
    first, middle, last = coarse[:-length], coarse[length // 2 : -length // 2], coarse[length:]
    change, bend = _distance(first, last), _distance(middle, (first + last) / 2)
    beside = torch.maximum(change[: -2 * length], change[2 * length :])
    stands_out = change > 2 * pad(beside, (length, length), value=torch.inf).clamp(min=_VISIBLE)
    starts = (stands_out & (bend < 0.3 * change)).nonzero()[:, 0].tolist()
    return [(start, start + length) for start in sorted(starts, key=lambda start: -change[start])]


def _is_new_scene(coarse: Tensor, last: int, first: int) -> bool:
    """Whether nothing from `first` on looks like anything up to `last`, in other light or not."""
    before, after = coarse[max(last + 1 - _MEMORY, 0) : last + 1], coarse[first : first + _MEMORY]
    nearest = (distances_between(before.flatten(1), after.flatten(1)).min() / coarse[0].numel()).sqrt()
    lasting = nearest > 0.5 * _distance(coarse[last], coarse[first])
    return bool(lasting and _correlation(coarse[last], coarse[first]) < 0.8)


def _fades(coarse: Tensor) -> list[Span]:
    """Spans in which the contrast sinks smoothly to a fraction of the clip's, or rises from it."""
    contrast = _patterns(coarse).square().mean((1, 2)).sqrt()
    full = contrast.quantile(0.75)
    dips = _runs(contrast < 0.35 * full)
    if full < _VISIBLE or not 1 <= len(dips) <= 3:  # More are a flashing light.
        return []
    spans = [(_climb(contrast, first, -1, full), _climb(contrast, last, 1, full)) for first, last in dips]
    # Lights on a dark ground come and go of themselves, so there a fade must stand out from a steady clip.
    lit = (coarse[contrast >= full].mean((0, 1)) > 0.1).float().mean() > 0.6
    if not (lit or _is_steady_outside(contrast, spans, 0.5 * full)):
        return []
    depth = (0.35 if lit else 0.1) * full
    return [(first, last) for first, last in spans if _is_ramp(contrast[first : last + 1], depth, 0.5 * full)]


def _is_steady_outside(contrast: Tensor, spans: list[Span], least: Tensor) -> bool:
    """Whether most frames lie outside `spans`, and all of those have more than the `least` contrast."""
    outside = [time for time in range(len(contrast)) if not any(a <= time <= b for a, b in spans)]
    return 2 * len(outside) > len(contrast) and bool(contrast[outside].min() > least)


def _climb(contrast: Tensor, frame: int, direction: int, full: Tensor) -> int:
    """The frame at which the contrast stops rising, going from `frame` in one direction."""
    ahead = contrast[frame:] if direction > 0 else contrast[: frame + 1].flip(0)
    # Looking three frames on passes over repeated frames and the texture's own flicker.
    later = torch.cat([ahead[3:], ahead[-1:].expand(3)])[: len(ahead)]
    return frame + direction * int((later <= ahead + 0.005 * full).nonzero()[0])


def _is_ramp(contrast: Tensor, below: Tensor, above: Tensor) -> bool:
    low, high = contrast.aminmax()
    return bool(low < below and high > above and contrast.diff().abs().max() < 0.45 * (high - low))


def _patterns(coarse: Tensor) -> Tensor:
    return coarse - coarse.mean(-1, keepdim=True)


def _distance(one: Tensor, other: Tensor) -> Tensor:
    return (one - other).square().mean((-2, -1)).sqrt()


def _correlation(one: Tensor, other: Tensor) -> Tensor:
    return torch.cosine_similarity(_patterns(one).flatten(), _patterns(other).flatten(), 0)


def _runs(mask: Tensor) -> list[Span]:
    edges = pad(mask.int(), (1, 1)).diff().nonzero().view(-1, 2)
    return [(first, after - 1) for first, after in edges.tolist()]


def _touches(span: Span, others: list[Span]) -> bool:
    return any(first <= span[1] + 1 and span[0] <= last + 1 for first, last in others)


def _longest_clean(count: int, cuts: list[int], spoilt: list[Span]) -> tuple[int, int]:
    """The first frame and the length of the longest stretch that none of `cuts` and `spoilt` breaks."""
    # A cut spoils no frame, so it is the empty span before its first.
    spans = sorted([*spoilt, *((cut, cut - 1) for cut in cuts), (count, count)])
    firsts = itertools.accumulate((last + 1 for _, last in spans), max, initial=0)
    return max(
        ((first, span[0] - first) for first, span in zip(firsts, spans, strict=False)), key=lambda s: s[1]
    )


def _listed(spans: list[Span], start: int) -> str:
    names = [f"{start + first}" + f"–{start + last}" * (last > first) for first, last in spans]
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    single = len(spans) == 1 and spans[0][0] == spans[0][1]
    return f"{'frame' if single else 'frames'} {', '.join(names[:5])}{more}"


def _warn(message: str) -> None:
    warnings.warn(message, DtzooWarning, stacklevel=4)
