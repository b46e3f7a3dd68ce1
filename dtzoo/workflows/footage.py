"""From a video as it was shot to one that a model can learn: one scene, no held frames, a steady camera."""

import dataclasses
import logging
import warnings
from collections.abc import Callable
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from dtzoo.base.amounts import Start, frame_at
from dtzoo.base.errors import DtzooWarning
from dtzoo.base.frames import Clip
from dtzoo.base.isolation import isolated
from dtzoo.base.progress import Progress
from dtzoo.io.framing import Crop, Framing
from dtzoo.prepare.footage import check_footage, longest_scene
from dtzoo.prepare.held import pick, unheld
from dtzoo.prepare.steadying import TRAVELS, Steadying, plan_steadying
from dtzoo.prepare.warps import View
from dtzoo.workflows.clips import Size, reframe

Steady = Literal["auto"] | bool
Reader = Callable[[Size | None, Crop | None], Clip]  # Reads the clip at a size, with a crop.

ORIGINAL = "original"  # In `Clip.metadata`: the map from the steadied picture to the first original frame.

log = logging.getLogger("dtzoo")


class Footage(NamedTuple):
    """A prepared clip, and the number that each of its frames has in the file."""

    clip: Clip
    numbers: Tensor


@isolated
def prepare(
    read: Reader,
    size: Size | None,
    crop: Crop | None,
    start: Start,
    steady: Steady,
    device: torch.device,
    monitor: Progress | None = None,
    one_scene: bool = False,
    check: bool = False,
) -> Footage:
    """Read a clip and prepare it, saying what was done. A series stays as it is.

    Args:
        read: Reads the frames from number `start` on.
        one_scene: Keep the longest stretch without cuts and fades.
        check: Warn of cuts and fades, and of a moving camera that was not steadied.
    """
    # A crop may leave no background to lock, and steadying draws on what lies around it.
    cropped_late = crop is not None and steady is not False
    clip = read(None, None) if cropped_late else read(size, crop)
    start = frame_at(start, clip.fps)
    if clip.frames.ndim != 4:
        return Footage(clip, torch.arange(len(clip.frames)) + start)
    numbers = _usable(clip.frames, start, one_scene)
    frames, plan = pick(clip.frames, numbers), Steadying(slice(0, len(numbers)))
    if steady is not False:
        frames = frames.to(device)
        plan = plan_steadying(frames, insist=steady is True)
    used = numbers[plan.stretch]
    if cropped_late:
        frames, plan = _cropped(frames, plan, Framing.plan(_size_of(frames), size, crop, False), monitor)
    else:
        frames = plan.apply(frames, progress=monitor)
    first, last = int(used[0]), int(used[-1])
    if check and (plan.warps is None or not one_scene):
        shot = frames if plan.warps is None and len(used) > last - first else clip.frames[first : last + 1]
        check_footage(shot, start + first, camera=plan.warps is None)
    _tell(plan, len(used) < len(numbers), start + first, start + last)
    metadata = {ORIGINAL: plan.first.coefficients[0].tolist()} if plan.first else {}
    return Footage(dataclasses.replace(clip, frames=frames.cpu(), metadata=metadata), used + start)


def _usable(frames: Tensor, start: int, one_scene: bool) -> Tensor:
    """The numbers of the frames that are worth learning from."""
    numbers = unheld(frames)
    if held := len(frames) - len(numbers):
        log.info("Left out %d held frames, which repeat the one before.", held)
    scene = numbers[longest_scene(pick(frames, numbers))] if one_scene else numbers
    if len(scene) < len(numbers):
        _warn(
            "The clip has a scene cut or a fade, "
            f"so only {_span(start + scene[0], start + scene[-1])} are used."
        )
    return scene


def _cropped(
    frames: Tensor, plan: Steadying, framing: Framing, monitor: Progress | None
) -> tuple[Tensor, Steadying]:
    """The steadied frames within a crop that was drawn on the first of them, and the plan that makes them."""
    assert framing.crop is not None
    (top, left, height, width), (rows, columns) = framing.crop, framing.shown
    if plan.warps is None:
        return plan.apply(reframe(frames.cpu(), framing.size, crop=framing.crop), progress=monitor), plan
    box = View(
        (2 * left + width) / columns - 1, (2 * top + height) / rows - 1, width / columns, height / rows
    )
    plan = plan.cropped(box)
    steadied = plan.apply(frames, (height, width), monitor)
    return (steadied if framing.size == (height, width) else reframe(steadied.cpu(), framing.size)), plan


def _tell(plan: Steadying, is_shortened: bool, first: int, last: int) -> None:
    if plan.travels:
        _warn(TRAVELS)
    elif is_shortened:
        _warn(
            "The camera travels too far to steady the whole clip, "
            f"so its steadiest stretch is used: {_span(first, last)}."
        )
    if plan.warps is not None:
        log.info("Steadied the camera, which keeps %.0f%% of the width and height.", 100 * plan.kept)
    if plan.curves is not None:
        log.info("Levelled the exposure.")


def _size_of(frames: Tensor) -> tuple[int, int]:
    return frames.shape[2], frames.shape[3]


def _span(first: int | Tensor, last: int | Tensor) -> str:
    return f"frames {int(first)}–{int(last)}"


def _warn(message: str) -> None:
    warnings.warn(message, DtzooWarning, stacklevel=5)
