"""The colours that a clip has. Channels that are matched apart can add up to others, such as green fire."""

import torch
from scipy.ndimage import distance_transform_edt
from torch import Tensor

from dtzoo.base.frames import float_blocks
from dtzoo.modeling.learned import Learned

_CELLS = 32  # Along each of red, green and blue.
_MOST_FRAMES = 128


class Palette(Learned):
    """Moves a colour into the nearest cell of the colour cube that the clip uses. Others stay as they are.

    Attributes:
        nearest: That cell `(3, cells³)` for each cell. Empty for a grey clip.
    """

    nearest: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns_optional("nearest")

    def fit(self, clip: Tensor) -> None:
        self.nearest = clip.new_empty(0, dtype=torch.uint8)
        if clip.shape[1] == 3:
            unused = clip.new_ones(_CELLS**3, dtype=torch.bool)
            for block in float_blocks(clip[:: len(clip) // _MOST_FRAMES + 1], torch.float32):
                unused.index_fill_(0, _cells(block).flatten(), False)
            cube = unused.view(_CELLS, _CELLS, _CELLS).cpu().numpy()
            nearest = distance_transform_edt(cube, return_distances=False, return_indices=True)
            self.nearest = torch.from_numpy(nearest).flatten(1).to(clip.device, torch.uint8)

    def forward(self, frames: Tensor) -> Tensor:
        """Float `frames` `(T, C, H, W)` in the clip's colours."""
        if not self.nearest.numel():
            return frames
        lowest = self.nearest[:, _cells(frames)].transpose(0, 1) / _CELLS
        return frames.clamp(lowest, lowest + 1 / _CELLS)


def _cells(frames: Tensor) -> Tensor:
    red, green, blue = (frames * _CELLS).long().clamp_(0, _CELLS - 1).unbind(1)
    return (red * _CELLS + green) * _CELLS + blue
