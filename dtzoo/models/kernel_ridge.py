"""The kernel similarity embedding of Chen et al. (Similarity-DT)."""

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.checks import Positive
from dtzoo.modeling.frame_bank import FrameBank
from dtzoo.modeling.host import on_host
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model
from dtzoo.ops.pca import ALL_PAIRS

_WIDTH_IN_MEDIANS = 0.25  # Wider kernels make most clips freeze.
_NEIGHBOURS = 64


@register_model("kernel_ridge")
class KernelRidge(Model[Tensor]):
    """Kernel ridge regression from each mean-removed frame to the next (Chen et al., Similarity-DT).

        y(t+1) = k(y(t), Y₁..T−₁) (K + ridge · I)⁻¹ Y₂..T

    It has no noise: the seed only picks the frame to start from. It replays the clip from there, and after
    the clip's end it may find a way back in, or freeze.

    In a long clip K would be too large to invert, so each step regresses on the frames nearest to y(t).

    Args:
        width: Of the kernel exp(−‖a − b‖² / width). By default, a quarter of the median squared distance.
        ridge: The regularisation.
    """

    regression: Tensor

    def __init__(self, width: Positive | None = None, ridge: Positive = 2**-10) -> None:
        super().__init__()
        self.width, self.ridge = width, ridge
        self.bank = FrameBank()
        self.learns("regression")

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        self.bank.fit(clip, self.width, _WIDTH_IN_MEDIANS)
        self.regression = self.bank.points.new_empty(0)
        if len(clip) <= ALL_PAIRS:  # The last frame is no input, and the first no output.
            self.regression = F.pad(self._inverse(slice(-1)), (1, 0, 0, 1))

    def _inverse(self, numbers: Tensor | slice) -> Tensor:
        """(K + ridge · I)⁻¹ for the frames with these `numbers`."""
        values, vectors = torch.linalg.eigh(self.bank.kernel_among(numbers))
        return (vectors / (values.clamp_min(0) + self.ridge)) @ vectors.T

    def _weights(self, kernel: Tensor) -> Tensor:
        """The next frame as a mixture `(1, T)` of the clip's, from the present frame's `kernel`."""
        if len(self.regression):
            return kernel @ self.regression
        near, numbers = kernel[0, :-1].topk(_NEIGHBOURS)
        return torch.zeros_like(kernel).index_copy_(1, numbers + 1, near[None] @ self._inverse(numbers))

    def _start(self, generator: torch.Generator) -> Tensor:
        """The running state is the kernel `(1, T)` between the present frame and the clip's."""
        first = int(torch.randint(len(self.bank.frames) - 1, (), generator=generator))
        return self._observe(self.bank.frames[first : first + 1])

    def _observe(self, history: Tensor) -> Tensor:
        return self.bank.kernel_of_frames(history[-1:])

    def _advance(
        self, state: Tensor, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Tensor]:
        host, state, weights = on_host(self, self.bank.frames, self.bank.mean), state.cpu(), []
        for _ in range(n_frames):
            weights.append(host._weights(state))
            state = host.bank.kernel_of_mixtures(weights[-1])
        return self.bank.mix(torch.cat(weights).to(self.device), self.template.dtype), state
