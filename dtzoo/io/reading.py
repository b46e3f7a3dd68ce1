"""Reading a clip from a video file, a folder of frames or an array."""

import av
import numpy as np
import torch
from PIL import Image

from dtzoo.checks import Count, Index, checked
from dtzoo.errors import FileError
from dtzoo.files import PathLike, existing
from dtzoo.frames import DEFAULT_FPS, Clip
from dtzoo.models.core.monitor import Monitor


@checked
def read_video(
    path: PathLike,
    size: Count | tuple[Count, Count] | None = None,
    gray: bool = False,
    start: Index = 0,
    frames: Count | None = None,
    crop: tuple[Index, Index, Count, Count] | None = None,
    *,
    monitor: Monitor | None = None,
) -> Clip:
    """Read uint8 frames `(T, C, H, W)` and their rate."""
    import itertools

    def shaped(image: Image.Image) -> np.ndarray:
        image = image.convert("L" if gray else "RGB")
        if crop:
            image = image.crop((crop[1], crop[0], crop[1] + crop[3], crop[0] + crop[2]))
        if isinstance(size, int):
            image = image.resize([max(round(side * size / max(image.size)), 1) for side in image.size])
        elif size:
            image = image.resize(size[::-1])
        return np.atleast_3d(np.asarray(image)).transpose(2, 0, 1)

    found, stop, fps = existing(path), frames and start + frames, DEFAULT_FPS
    if found.suffix == ".npy":
        return Clip(torch.from_numpy(np.load(found)[start:stop]))
    if found.is_dir():
        names = sorted(found.glob("*.png"), key=lambda name: (len(name.name), name))
        pictures = [shaped(Image.open(name)) for name in names[start:stop]]
    else:
        try:
            with av.open(f"file:{found}") as container:
                fps = float(container.streams.video[0].guessed_rate or fps)
                decoded = itertools.islice(container.decode(video=0), start, stop)
                pictures = [shaped(frame.to_image()) for frame in decoded]
        except av.FFmpegError:
            raise FileError(f"'{path}' is not a video.") from None
    return Clip(torch.from_numpy(np.stack(pictures)).contiguous(), fps)
