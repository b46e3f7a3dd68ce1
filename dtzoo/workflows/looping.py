"""From a clip as it was shot to a finished loop."""

import itertools
import warnings
from pathlib import Path
from typing import NamedTuple

import torch

from dtzoo.base.amounts import Start
from dtzoo.base.checks import Count, Positive, Seed, checked
from dtzoo.base.devices import resolve_device
from dtzoo.base.errors import DataError, DtzooWarning, OptionError
from dtzoo.base.files import PathLike, check_writable, existing, expand
from dtzoo.base.frames import Clip
from dtzoo.io.ffmpeg.encoding import ENCODINGS
from dtzoo.io.ffmpeg.sound import RATE, Sound, read_sound
from dtzoo.io.images import IMAGE_SUFFIXES
from dtzoo.io.writing import check_video_output, write_video
from dtzoo.loops.sound import looped_sound
from dtzoo.mocap import MOTION_SUFFIXES
from dtzoo.modeling.monitor import Monitor
from dtzoo.models.quilt import Quilt
from dtzoo.workflows.clips import Crop, Size, read_clip
from dtzoo.workflows.footage import Steady, prepare
from dtzoo.workflows.masks import Mask, fitted_mask
from dtzoo.workflows.training import train

_SHORT = 1.5  # Seconds. A shorter loop is soon noticed.
PATCHWORK = 3.0  # In a loop this many times as long as its clip, the regions of the picture go out of step.


class Loop(NamedTuple):
    """What `make_loop` wrote. `size` is (height, width), and `used` the clip's first and last frame."""

    path: Path
    frames: int
    fps: float
    size: tuple[int, int]
    used: tuple[int, int]
    has_sound: bool


@checked
def make_loop(
    path: PathLike,
    output: PathLike | None = None,
    *,
    seconds: Positive | None = None,
    frames: Count | None = None,
    size: Size | None = None,
    start: Start = 0,
    stop: Count | None = None,
    crop: Crop | None = None,
    mask: Mask | None = None,
    steady: Steady = "auto",
    mute: bool = False,
    seed: Seed = 0,
    device: str | torch.device = "auto",
    monitor: Monitor | None = None,
) -> Loop:
    """Make a seamless loop of a video, with its sound, as `dtzoo loop` does.

    Args:
        path: A video file, or a folder of frames.
        output: By default NAME-loop, beside the clip and in its format. That never replaces a file.
        seconds: The length of the loop. By default, the longest that plays the clip once.
        frames: In place of `seconds`, the length in frames.
        size: `(height, width)`, or the length of the longer side. By default the clip's own.
        start: The first frame to use.
        stop: The frame to stop before.
        crop: `(top, left, height, width)` on the first of those frames.
        mask: An image over that frame or crop, black where the loop is frozen. "auto" freezes what does not
            really move.
        steady: As in `read_data`.
        mute: Leave out the sound.
        seed: Varies a loop that is longer than the clip.
        device: Where to compute. "auto" takes CUDA where there is one.
        monitor: Receives progress reports.

    Returns:
        What was written: `path`, `frames`, `fps`, `size`, the clip's frames that were `used`, `has_sound`.

    Examples:
        >>> import dtzoo
        >>> dtzoo.write_video("sea.mp4", dtzoo.samples.water(40, size=(24, 32)))
        >>> loop = dtzoo.workflows.make_loop("sea.mp4", seconds=1)
        >>> loop.path.name, loop.frames
        ('sea-loop.mp4', 25)
    """
    if seconds and frames:
        raise OptionError("Give the length of the loop in seconds or in frames, not both.")
    if stop and (isinstance(start, str) or stop <= start):
        raise OptionError(f"stop={stop} must lie after start={start}, and both be numbers of frames.")
    source, device, monitor = existing(path), resolve_device(device), monitor or Monitor()
    output = output or _beside(source)
    check_writable(output, source, folder=True)
    check_video_output(output)
    sound = None if mute or expand(output).suffix.lower() not in ENCODINGS else _sound_of(source)

    def read(size: Size | None, crop: Crop | None) -> Clip:
        clip = read_clip(source, size, False, start, stop and stop - int(start), crop, monitor=monitor)
        if clip.frames.ndim != 4:
            raise DataError(
                f"'{path}' is not a video. Loop a series with: dtzoo synthesize model=lds loop=true"
            )
        return clip

    clip, numbers = prepare(read, size, crop, start, steady, device, monitor, one_scene=True, check=True)
    model = train(Quilt().to(device), clip, monitor)
    del clip
    frames = frames or (max(round(seconds * model.fps), 1) if seconds else model.best_loop_length())
    if len(numbers) < _SHORT * model.fps:
        warnings.warn(
            f"Only {len(numbers) / model.fps:.1f} s of the clip can be used, so the repeat will be noticed. "
            "Film a few seconds more, from one spot.",
            DtzooWarning,
            stacklevel=3,
        )
    if frames < PATCHWORK * len(numbers):
        model = model.edit(variety=0)
    if sound:
        sources = numbers[model.loop_sources(frames, seed)].tolist()
        sound = Sound(looped_sound(sound.samples, RATE, sources, model.fps))
    chunks = model.stream(seed, n_frames=frames, loop=True, mask=fitted_mask(mask, model, [model.clip]))
    write_video(output, monitor.frames("writing", chunks, frames), model.fps, sound=sound)
    height, width = model.frame_shape[1:]
    return Loop(
        expand(output), frames, model.fps, (height, width), (int(numbers[0]), int(numbers[-1])), bool(sound)
    )


def _beside(source: Path) -> Path:
    """The first free name of NAME-loop, NAME-loop-2, … in the folder of `source`."""
    source = source.resolve() if source.is_dir() else source
    suffix = source.suffix if source.suffix.lower() in (*ENCODINGS, ".gif") else ".mp4"
    tags = itertools.chain(["-loop"], (f"-loop-{number}" for number in itertools.count(2)))
    names = (
        source.with_name(f"{source.name if source.is_dir() else source.stem}{tag}{suffix}") for tag in tags
    )
    return next(name for name in names if not name.exists())


def _sound_of(source: Path) -> Sound | None:
    is_silent = source.is_dir() or source.suffix.lower() in (*IMAGE_SUFFIXES, *MOTION_SUFFIXES)
    return None if is_silent else read_sound(source)
