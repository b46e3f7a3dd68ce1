"""Making handheld footage look as if it had been shot from a tripod.

The camera is followed roughly (`tracking`), the stretch and the view that its frames share are chosen
(`views`), the background is locked exactly (`locking`) and the exposure is levelled (`light`). All that is
measured on small pictures. The full frames are warped once.
"""

import dataclasses
import math
import warnings
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.checks import checked
from dtzoo.base.devices import allocate
from dtzoo.base.errors import DataError, DtzooWarning
from dtzoo.base.frames import Frames, as_frames, luma, with_longer_side
from dtzoo.base.isolation import isolated
from dtzoo.base.progress import Progress
from dtzoo.ops.blur import blur
from dtzoo.ops.resizing import reduced
from dtzoo.prepare import light, tracking
from dtzoo.prepare.evidence import holds_still, is_camera
from dtzoo.prepare.locking import Scene, lock, locked_run
from dtzoo.prepare.tiles import even_detail
from dtzoo.prepare.views import common_view, covered, from_middle, steadiest_stretch
from dtzoo.prepare.warps import View, Warps

_FINE_SIDE = 384
_FEWEST_FRAMES = 4
_SHORTEST_STRETCH = 48
_LEAST_VIEW = 0.5  # Of each side. With less left, the camera is smoothed rather than locked.
_SMOOTHING = 10.0  # Frames.
_SHARP_PIXELS = 2**20  # On a CPU, larger frames are sampled bilinearly, which is four times as fast.
_CPU_BATCH, _GPU_BATCH = 2**21, 2**26  # Values.


@dataclass(frozen=True)
class Steadying:
    """How to steady a clip.

    Attributes:
        stretch: The frames that are used.
        warps: For each of them, where the steadied picture lies in it. `None` if the camera stands still.
        curves: For each of them, what levels its exposure. `None` if that does not change.
        first: Where the steadied picture lies in the first frame of the whole clip.
        kept: The share of each side of the frame that the steadied picture shows.
        travels: Whether the camera goes so far that only its shake is removed.
    """

    stretch: slice
    warps: Warps | None = None
    curves: Tensor | None = None
    first: Warps | None = None
    kept: float = 1.0
    travels: bool = False

    def cropped(self, box: View) -> "Steadying":
        """The steadying that shows a `box` of the first frame. `first` then leads into that box."""
        assert self.warps is not None
        assert self.first is not None
        view = self.first.find(box).inside(View())
        first = self.first.within(view).relative_to(box)
        return dataclasses.replace(self, warps=self.warps.within(view), first=first)

    def apply(
        self, frames: Tensor, size: tuple[int, ...] | None = None, progress: Progress | None = None
    ) -> Tensor:
        """The steadied stretch of `frames`, at their own size or another."""
        frames, size = frames[self.stretch], size or tuple(frames.shape[2:])
        if self.warps is None and self.curves is None:
            return frames
        on_cpu, white = frames.device.type == "cpu", 255 if frames.dtype == torch.uint8 else 1
        mode = "bilinear" if on_cpu and math.prod(size) > _SHARP_PIXELS else "bicubic"
        # The CPU gives each frame of a batch to one thread.
        batch = max((_CPU_BATCH if on_cpu else _GPU_BATCH) // frames[0].numel(), torch.get_num_threads())
        out = allocate((*frames.shape[:2], *size), frames.dtype, frames.device)
        for start in (progress or Progress()).track("steadying", range(0, len(frames), batch)):
            times = slice(start, start + batch)
            block = frames[times].to(torch.promote_types(frames.dtype, torch.float32), copy=True)
            if self.warps is not None:
                block = self.warps.at(times).apply(block, size, mode)
            if self.curves is not None:
                block = light.relight(block, self.curves[times], white)
            out[times] = block.clamp_(0, 1) if white == 1 else block.add_(0.5).clamp_(0, 255).short()
        return out


@isolated
@checked
def steady(frames: Frames) -> Tensor:
    """Lock the background of a video, through shake, drift, rotation, zoom and changes of exposure.

    The picture is zoomed in until every frame covers it. If that would leave under half of each side, only
    the shake is removed, with a warning.

    Args:
        frames: A video `(T, C, H, W)`, uint8 or float in [0, 1], on any device.

    Returns:
        A video of the same shape, dtype and device. A tripod clip comes back unchanged, and so does one in
        which everything moves, such as a sky of clouds.

    Example:
        >>> import dtzoo
        >>> shaky = dtzoo.samples.make_sample("handheld", 24).frames
        >>> dtzoo.steady(shaky).shape == shaky.shape
        True
    """
    frames = as_frames(frames)
    if frames.ndim != 4:
        raise DataError("Only a video (T, C, H, W) can be steadied, and this is a series.")
    plan = plan_steadying(frames, whole=True)
    if plan.travels:
        warnings.warn(
            "The camera travels too far to lock the background, so only its shake was removed. Pass a "
            "shorter stretch, or use dtzoo.workflows.read_data, which finds the steadiest one.",
            DtzooWarning,
            stacklevel=4,
        )
    return plan.apply(frames)


@torch.no_grad()
def plan_steadying(frames: Tensor, *, whole: bool = False, insist: bool = False) -> Steadying:
    """Find out how to steady a video.

    Args:
        whole: Keep every frame, even where a shorter stretch would keep more of the picture.
        insist: Lock whatever most of the picture follows, even if it does not look like a camera's doing.
    """
    everything = slice(0, len(frames))
    if len(frames) < _FEWEST_FRAMES:
        return Steadying(everything)
    pictures = reduced(frames, tracking.SIDE)
    plan = _plan_warps(frames, luma(pictures)[:, 0], whole, insist) or Steadying(everything)
    if plan.travels:
        return plan
    pictures = pictures[plan.stretch]
    found = light.measure_light(reduced(plan.warps.apply(pictures) if plan.warps else pictures, light.SIDE))
    is_due = found.is_uneven if plan.warps or insist else found.is_exposure
    return dataclasses.replace(plan, curves=found.curves) if is_due else plan


def _plan_warps(frames: Tensor, grey: Tensor, whole: bool, insist: bool) -> Steadying | None:
    """The plan for a camera that moves, or `None`."""
    size = with_longer_side((frames.shape[2], frames.shape[3]), tracking.SIDE)
    if min(*size, *frames.shape[2:]) < 2 * tracking.TILE:
        return None
    detail = even_detail(F.interpolate(grey[:, None], size, mode="bicubic")[:, 0])
    if not insist and holds_still(Scene.of(detail)):
        return None
    path = tracking.track_camera(detail)
    stretch = steadiest_stretch(path, _SHORTEST_STRETCH)
    warps = _locked(detail[stretch], path[stretch])
    if warps is not None and not insist and not is_camera(detail[stretch], warps):
        return None
    if warps is not None and not whole:
        run = locked_run(detail[stretch], warps)
        if _SHORTEST_STRETCH / 2 <= run.stop - run.start < stretch.stop - stretch.start:
            stretch = slice(stretch.start + run.start, stretch.start + run.stop)
            warps = _locked(detail[stretch], path[stretch])
    if whole and stretch != slice(0, len(frames)):
        stretch, warps = slice(0, len(frames)), _locked(detail, path)
    if warps is None:
        warps = _smoothed(path)
        return Steadying(
            slice(0, len(frames)), warps, first=warps.at(slice(1)), kept=_kept(warps), travels=True
        )
    if max(frames.shape[2:]) > tracking.SIDE:
        warps = lock(even_detail(luma(reduced(frames[stretch], _FINE_SIDE))[:, 0]), warps, rounds=2)
    warps = covered(warps)
    first = warps.at(slice(1)).then(path[:1] @ torch.linalg.inv(path[stretch.start]))
    return Steadying(stretch, warps, first=first, kept=_kept(warps))


def _kept(warps: Warps) -> float:
    return float(warps.scales().median())


def _locked(detail: Tensor, path: Tensor) -> Warps | None:
    """The warps that lock the background, unless they leave too little of it."""
    path = from_middle(path)
    view = common_view(path)
    return lock(detail, Warps.of(path).within(view), rounds=4) if view.width >= _LEAST_VIEW else None


def _smoothed(path: Tensor) -> Warps:
    """The warps that turn `path` into a glide."""
    reach = min(int(4 * _SMOOTHING), len(path) - 1)
    # The path is continued beyond its ends as its own mirror image, upside down, so a pan stays a pan.
    before, after = 2 * path[0] - path[1 : reach + 1].flip(0), 2 * path[-1] - path[-reach - 1 : -1].flip(0)
    glide = blur(torch.cat([before, path, after]), (_SMOOTHING, 0, 0))[reach:-reach]
    return covered(Warps.of(path @ torch.linalg.inv(glide)))
