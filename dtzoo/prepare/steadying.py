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
from dtzoo.base.devices import allocate, batch_size
from dtzoo.base.errors import DataError, DtzooWarning
from dtzoo.base.frames import Frames, as_frames, luma, with_longer_side
from dtzoo.base.isolation import isolated
from dtzoo.base.progress import Progress
from dtzoo.ops.resizing import reduced
from dtzoo.prepare import light, tracking
from dtzoo.prepare.evidence import holds_still, is_anchored, is_camera, trembles, unrest
from dtzoo.prepare.locking import align, lock, locked_run
from dtzoo.prepare.tiles import even_detail
from dtzoo.prepare.views import common_view, covered, from_middle, steadiest_stretch
from dtzoo.prepare.warps import View, Warps

TRAVELS = "The picture travels too far to lock its background, so only the shake was removed."

_FINE_SIDE = 384
_FEWEST_FRAMES = 4
_SHORTEST_STRETCH = 48
_LEAST_VIEW = 0.5  # Of each side. With less left, the camera is smoothed rather than locked.
_SMOOTHING = 10.0  # Frames.
_SHARP_PIXELS = 2**20  # On a CPU, larger frames are sampled bilinearly, which is four times as fast.


@dataclass(frozen=True)
class Steadying:
    """How to steady a clip.

    Attributes:
        stretch: The frames that are used.
        warps: For each of them, where the steadied picture lies in it. `None` if the camera stands still.
        curves: For each of them, what levels its exposure. `None` if that does not change.
        first: Where the steadied picture lies in the first frame of the whole clip.
        kept: The share of each side of the frame that the steadied picture shows.
        travels: Whether the picture travels on, and only its shake is removed.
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
        batch = max(batch_size(frames[0].numel(), frames.device), torch.get_num_threads())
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

    Examples:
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
            f"{TRAVELS} dtzoo.workflows.read_data looks for a stretch that can be locked.",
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
    plan = _plan_warps(frames, luma(pictures), whole, insist) or Steadying(everything)
    if plan.travels:
        return plan
    pictures = pictures[plan.stretch]
    aligned = reduced(plan.warps.apply(pictures) if plan.warps else pictures, light.SIDE)
    found = light.measure_light(aligned)
    is_due = (
        found.is_uneven if plan.warps or insist else light.measure_light(aligned, light.FLICKER).is_exposure
    )
    return dataclasses.replace(plan, curves=found.curves) if is_due else plan


def _plan_warps(frames: Tensor, grey: Tensor, whole: bool, insist: bool) -> Steadying | None:
    """The plan for a camera that moves, or `None`."""
    size = with_longer_side((frames.shape[2], frames.shape[3]), tracking.SIDE)
    if min(*size, *frames.shape[2:]) < 2 * tracking.TILE:
        return None
    detail = even_detail(F.interpolate(grey, size, mode="bicubic")[:, 0])
    if not insist and holds_still(detail):
        return None
    everything, path = slice(0, len(frames)), tracking.track_camera(detail)
    stretch = steadiest_stretch(path, _SHORTEST_STRETCH)
    warps = _locked(grey[stretch], detail[stretch], path[stretch])
    if not insist:
        if warps is not None and is_anchored(detail[stretch], warps):
            return None
        if warps is None or not is_camera(detail[stretch], warps, stays=stretch == everything):
            return _smoothed(path) if trembles(detail, Warps.of(_tremor(path))) else None
    if whole and stretch != everything:
        stretch, warps = everything, _locked(grey, detail, path)
    elif not whole and warps is not None:
        run = locked_run(detail[stretch], warps)
        if run.stop - run.start >= _SHORTEST_STRETCH / 2:
            stretch, warps = slice(stretch.start + run.start, stretch.start + run.stop), warps.at(run)
    if warps is None:
        return _smoothed(path)
    if max(frames.shape[2:]) > tracking.SIDE:
        parts = (even_detail(luma(reduced(part, _FINE_SIDE))[:, 0]) for part in frames[stretch].split(64))
        warps = lock(torch.cat(list(parts)), warps, rounds=2)
    warps = covered(warps)
    first = warps.at(slice(1)).then(path[:1] @ torch.linalg.inv(path[stretch.start]))
    return Steadying(stretch, warps, first=first, kept=_kept(warps))


def _kept(warps: Warps) -> float:
    return float(warps.scales().median())


def _locked(grey: Tensor, detail: Tensor, path: Tensor) -> Warps | None:
    """The warps that lock the background, unless they leave too little of it."""
    path = from_middle(path)
    view = common_view(path)
    if view.width < _LEAST_VIEW:
        return None
    warps = lock(detail, Warps.of(path).within(view), rounds=4)
    aligned = align(detail, warps)
    if holds_still(aligned):
        return warps
    # Reeds keep their look for a few frames, and can lead the tracking astray. So try without its slow part.
    other = Warps.of(_tremor(path)).within(view._replace(x=0, y=0))
    for side in (tracking.SIDE // 4, tracking.SIDE // 2):
        other = lock(even_detail(reduced(grey, side)[:, 0]), other, rounds=6)
    other = lock(detail, other, rounds=4)
    return other if unrest(align(detail, other)).prod() < unrest(aligned).prod() else warps


def _smoothed(path: Tensor) -> Steadying:
    """The plan that only turns `path` into a glide."""
    warps = covered(Warps.of(_tremor(path)))
    return Steadying(slice(0, len(path)), warps, first=warps.at(slice(1)), kept=_kept(warps), travels=True)


def _tremor(path: Tensor) -> Tensor:
    return path @ torch.linalg.inv(tracking.glide(path, _SMOOTHING))
