"""High dynamic range and wide gamut, brought into the range and gamut of an ordinary screen."""

import functools

import torch
from torch import Tensor

# Code points of ITU-T H.273, which FFmpeg shares.
PQ, HLG = 16, 18
BT2020, DISPLAY_P3 = 9, 12
_TO_BT709 = {
    BT2020: [[1.6605, -0.5876, -0.0729], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1188]],
    DISPLAY_P3: [[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0982]],
}
_WHITE = 203  # The nits of a white sheet of paper in HDR (ITU-R BT.2408).
_KNEE = 0.5  # Light up to this share of white is shown as it is.
_GAMMA = 2.2


def needs_mapping(transfer: int, primaries: int) -> bool:
    """Whether pictures with these tags would look dull if their values were shown as they are."""
    return transfer in (PQ, HLG) or primaries in _TO_BT709


def map_tones(picture: Tensor, transfer: int, primaries: int) -> Tensor:
    """A uint16 RGB picture `(3, H, W)` as uint8 BT.709. The curve is fixed, so that it adds no flicker."""
    light = _light_table(transfer).index_select(0, picture.flatten().int()).view(3, -1)
    if transfer == HLG:  # Scene light to the light of a 1,000-nit display: BT.2100's system gamma of 1.2.
        light *= (torch.tensor([0.2627, 0.6780, 0.0593]) @ light).pow_(0.2).mul_(1000 / _WHITE)
    if primaries != 1:
        light = torch.tensor(_TO_BT709.get(primaries, _TO_BT709[BT2020])) @ light
    if transfer in (PQ, HLG):
        light *= _highlight_gain(light.amax(0))
    levels = light.clamp_(1e-9, 1).log_().div_(_GAMMA).exp_().mul_(255).round_()  # Faster than `pow`.
    return levels.to(torch.uint8).view(picture.shape)


def _highlight_gain(brightest: Tensor) -> Tensor:
    """Reinhard's curve x / (1 + x) above the knee. One gain for all three channels keeps the hue."""
    brightest = brightest.clamp_(min=_KNEE)
    excess = (brightest - _KNEE) / (1 - _KNEE)
    return (_KNEE + (1 - _KNEE) * excess / (1 + excess)) / brightest


@functools.cache
def _light_table(transfer: int) -> Tensor:
    """The linear light of each 16-bit value, by the formulas of ITU-R BT.2100."""
    signal = torch.linspace(0, 1, 2**16, dtype=torch.float64)
    if transfer == PQ:
        root = signal ** (1 / 78.84375)
        light = ((root - 0.8359375).clamp(min=0) / (18.8515625 - 18.6875 * root)) ** (16384 / 2610)
        return (light * 10_000 / _WHITE).float()
    if transfer == HLG:
        bright = (((signal - 0.55991073) / 0.17883277).exp() + 0.28466892) / 12
        return torch.where(signal <= 0.5, signal**2 / 3, bright).float()
    return (signal**_GAMMA).float()
