"""Looking for the small squares of one picture in another."""

import torch
from torch import Tensor

from dtzoo.ops.blur import blur

_BATCH = 16
_FAINTEST = 0.001  # The RMS detail below which a tile is blank.
_CLEAR = 0.006  # Detail of about this contrast counts as half there.


def even_detail(pictures: Tensor) -> Tensor:
    """The fine detail of grey `pictures` `(T, H, W)` in [0, 1], with about the same contrast everywhere.

    It does not change with the exposure, and dark rocks weigh as much in it as white water.
    """
    out = torch.empty_like(pictures)
    for target, batch in zip(out.split(_BATCH), pictures.split(_BATCH), strict=True):
        fine = blur(batch, 0.8)
        detail = fine.sub_(blur(fine, 2.5))
        torch.mul(detail, blur(detail.square(), 4.0).add_(_CLEAR**2).rsqrt_(), out=target)
    return out


def correlations(before: Tensor, after: Tensor, corners: Tensor, side: int, reach: int) -> Tensor:
    """The normalised correlation `(pairs, tiles, 2 reach + 1, 2 reach + 1)` of tiles under every shift.

    Args:
        before: Pictures `(pairs, H, W)` with no mean, from which the tiles are cut.
        after: The pictures in which they are looked for.
        corners: Top and left `(tiles, 2)` of each search area, which has its tile in the middle.
        side: Of a tile.
        reach: The longest shift.
    """
    area, shifts = side + 2 * reach, 2 * reach + 1
    tops, lefts = corners.T
    tiles = before.unfold(1, side, 1).unfold(2, side, 1)[:, tops + reach, lefts + reach]
    areas = after.unfold(1, area, 1).unfold(2, area, 1)[:, tops, lefts]
    spectrum = torch.fft.rfft2(areas) * torch.fft.rfft2(tiles, (area, area)).conj()
    products = torch.fft.irfft2(spectrum)[..., :shifts, :shifts]
    box = before.new_ones(shifts, area).triu().tril(side - 1)
    floor = (_FAINTEST * side) ** 2
    energies = (box @ areas.square() @ box.T + floor) * (tiles.square().sum((2, 3), keepdim=True) + floor)
    return products * energies.rsqrt()
