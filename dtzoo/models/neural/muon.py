"""An optimiser that gets more from each minibatch than AdamW alone."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM = 0.9
_POLYNOMIAL, _ROUNDS = (3.4445, -4.775, 2.0315), 5
_SIZE = 0.27  # The RMS of an update, in learning rates.
_DECAY = 0.05


class Muon(torch.optim.AdamW):
    """Muon (Jordan et al. 2024) for the convolutions' `kernels`, and AdamW for the other `parameters`.

    Torch's own takes only matrices, and works in bfloat16, which is slow on most processors.
    """

    def __init__(self, parameters: Iterable[nn.Parameter], kernels: Iterable[Tensor], **options: Any) -> None:
        super().__init__(parameters, **options)
        self.batches: dict[torch.Size, list[Tensor]] = {}
        for kernel in kernels:
            self.batches.setdefault(kernel.shape, []).append(kernel)

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        rate = self.param_groups[0]["lr"]
        for kernels in self.batches.values():
            updates = orthogonal(torch.stack([self._direction(kernel) for kernel in kernels]))
            size = _SIZE * max(updates.shape[1:]) ** 0.5
            for kernel, update in zip(kernels, updates, strict=True):
                rows = kernel.movedim(1, -1).mul_(1 - rate * _DECAY)
                rows.sub_(update.reshape(rows.shape), alpha=rate * size)
                kernel.grad = None  # So AdamW passes it over.
        super().step()

    def _direction(self, kernel: Tensor) -> Tensor:
        """Nesterov's momentum, with a row for each output channel."""
        assert kernel.grad is not None
        gradient, state = kernel.grad.movedim(1, -1).flatten(1), self.state[kernel]
        if not state:  # AdamW expects a step in every state that it loads.
            state.update(step=gradient.new_zeros(()), momentum=torch.zeros_like(gradient))
        return gradient.add(state["momentum"].mul_(_MOMENTUM).add_(gradient), alpha=_MOMENTUM)


def orthogonal(matrices: Tensor) -> Tensor:
    """`matrices` `(N, m, n)` with their singular values brought near 1, by Newton-Schulz iteration."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonal(matrices.mT).mT
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    # The rounds run on the small Gram matrices, and their product is applied once.
    gram, (first, third, fifth) = matrices @ matrices.mT, _POLYNOMIAL
    product = identity = torch.eye(gram.shape[1], device=gram.device)
    for _ in range(_ROUNDS):
        factor = torch.baddbmm(first * identity + third * gram, gram, gram, alpha=fifth)
        product, gram = factor @ product, factor @ gram @ factor
    return product @ matrices
