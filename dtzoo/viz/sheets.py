"""Pictures of a synthesis beside its clip. They show the ghosts and tears that scores miss."""

from collections.abc import Iterable, Iterator

import torch
from torch import Tensor

from dtzoo.base.frames import to_uint8

_GAP = 4


def contact_sheet(video: Tensor, original: Tensor, n_columns: int = 6) -> Tensor:
    """Lay out frames of a clip and of its synthesis side by side, to judge them by eye.

    Args:
        video: The synthesis.
        original: The clip that it was learned from.
        n_columns: Frames in each row.

    Returns:
        A uint8 image with three rows: the original, early synthesized frames, and late ones.

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> model = dtzoo.create_model("lds").fit(video)
        >>> dtzoo.io.write_image("sheet.png", dtzoo.metrics.contact_sheet(model.synthesize(48), video))
    """
    half = max(len(video) // 2, 1)
    rows = [original, video[:half], video[-half:]]
    picks = [row[torch.linspace(0, len(row) - 1, n_columns).long()] for row in rows]
    return _grid(torch.cat([to_uint8(frames).cpu() for frames in picks]), n_columns)


def space_time_slices(video: Tensor, original: Tensor) -> Tensor:
    """Show one row and one column of pixels over time. Cuts appear as vertical edges, freezing as stripes.

    Args:
        video: The synthesis. Its last frames are shown.
        original: The clip that it was learned from. Its busiest row and column are taken.

    Returns:
        A uint8 image with time running right: the original's slices, and beside them the synthesis's.

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> model = dtzoo.create_model("lds").fit(video)
        >>> dtzoo.io.write_image("slices.png", dtzoo.metrics.space_time_slices(model.synthesize(48), video))
    """
    n_frames = min(len(video), len(original))
    activity = original[:: max(len(original) // 32, 1)].float().std(0, correction=0).mean(0)
    row, column = int(activity.sum(1).argmax()), int(activity.sum(0).argmax())
    slices = [
        to_uint8(torch.cat([clip[:, :, row], clip[..., column]], dim=2)).permute(1, 2, 0).cpu()
        for clip in (original[:n_frames], video[-n_frames:])
    ]
    return _grid(torch.stack(slices), n_columns=2)


def side_by_side(original: Tensor, chunks: Iterable[Tensor]) -> Iterator[Tensor]:
    """Chunks with the original, repeated as often as needed, on the left and `chunks` on the right."""
    done = 0
    for chunk in chunks:
        left = original[torch.arange(done, done + len(chunk)) % len(original)]
        yield torch.cat([to_uint8(left).cpu(), to_uint8(chunk).cpu()], dim=-1)
        done += len(chunk)


def _grid(images: Tensor, n_columns: int) -> Tensor:
    from torchvision.utils import make_grid  # Slow to import.

    return make_grid(images, nrow=n_columns, padding=_GAP, pad_value=255)
