"""The kernel similarity embedding of Chen et al. (Similarity-DT)."""

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.checks import Positive
from dtzoo.modeling.frame_bank import MAX_FRAMES, FrameBank
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model

_WIDTH_IN_MEDIANS = 0.25  # Wider kernels make most clips freeze.


@register_model("kernel_ridge")
class KernelRidge(Model[Tensor]):
    """Kernel ridge regression from each mean-removed frame to the next (Chen et al., Similarity-DT).

        y(t+1) = k(y(t), Y₁..T−₁) (K + ridge · I)⁻¹ Y₂..T

    It has no noise: the seed only picks the frame to start from. It replays the clip from there, and after
    the clip's end it may find a way back in, or freeze.

    Args:
        width: Of the kernel exp(−‖a − b‖² / width). By default, a quarter of the median squared distance.
        ridge: The regularisation.
    """

    max_frames = MAX_FRAMES

    regression: Tensor

    def __init__(self, width: Positive | None = None, ridge: Positive = 2**-10) -> None:
        super().__init__()
        self.width, self.ridge = width, ridge
        self.bank = FrameBank()
        self.learns("regression")

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        kernel = self.bank.fit(clip, self.width, _WIDTH_IN_MEDIANS)[:-1, :-1]
        values, vectors = torch.linalg.eigh(kernel)
        inverse = (vectors / (values.clamp_min(0) + self.ridge)) @ vectors.T
        self.regression = F.pad(inverse, (1, 0, 0, 1))  # The last frame is no input, and the first no output.

    def _start(self, generator: torch.Generator) -> Tensor:
        """The running state is the kernel `(1, T)` between the present frame and the clip's."""
        first = int(torch.randint(len(self.regression) - 1, (), generator=generator))
        return self._observe(self.bank.frames[first : first + 1])

    def _observe(self, history: Tensor) -> Tensor:
        return self.bank.kernel_of_frames(history[-1:])

    def _advance(
        self, state: Tensor, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Tensor]:
        weights = []
        for _ in range(n_frames):
            weights.append(state @ self.regression)
            state = self.bank.kernel_of_mixtures(weights[-1])
        return self.bank.mix(torch.cat(weights), self.template.dtype), state
