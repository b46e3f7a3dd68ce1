"""Algorithm 1: MAP estimation of the latent path, the hyperparameters and the kernel weights."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor, nn

from dtzoo.modeling.learned import Learned
from dtzoo.models.mk_gpdm.dynamics import Dynamics
from dtzoo.models.mk_gpdm.kernels import prior_loss
from dtzoo.models.mk_gpdm.observation import Observation
from dtzoo.models.mk_gpdm.process import marginal_loss
from dtzoo.ops.pca import reciprocal


class Posterior(Learned):
    """The unknowns {X, θ, λ, W} of one fit, and the two steps that improve them."""

    def __init__(self, observation: Observation, dynamics: Dynamics, n_states: int) -> None:
        super().__init__()
        self.observation, self.dynamics = observation, dynamics
        self.latents = nn.Parameter(first_path(observation.components, n_states))

    def path(self) -> Tensor:
        """X `(N, Q)` for the frames that are learned from, or `(S, N, Q)` if they are separate stretches."""
        return self.latents

    def whole_path(self) -> Tensor:
        """X for every frame of the clip."""
        return self.latents

    @contextlib.contextmanager
    def on_host(self) -> Iterator[None]:
        """Move all but the pixels to the CPU for a while. Learning needs only their number."""
        pixels = self.observation.frames
        self.observation.frames = pixels.new_zeros((), device="cpu").expand(pixels.shape)
        self.cpu()
        try:
            yield
        finally:
            self.observation.frames = pixels
            self.to(pixels.device)

    def loss(self) -> Tensor:
        """Eq. 11, with the logarithms of the hyperparameters that eq. 7 implies."""
        path = self.path()
        of_frames, of_path = (
            process.loss(latents) + prior_loss(process.kernel) + prior_loss(process.noise)
            for process, latents in ((self.observation, path.flatten(0, -2)), (self.dynamics, path))
        )
        return of_frames + of_path

    def start_dynamics(self, n_steps: int) -> None:
        """Fit λ to the first path. Otherwise step 1 would bend the path to suit arbitrary starting values."""
        dynamics, latents = self.dynamics, self.path().detach()
        minimize(
            lambda: dynamics.loss(latents) + prior_loss(dynamics.kernel) + prior_loss(dynamics.noise),
            self._curvatures_of_dynamics(),
            n_steps,
        )

    def improve_path(self, n_steps: int) -> list[float]:
        """Step 1: lower eq. 11 over {X, θ, λ}. Returns the loss after each evaluation."""
        (n_frames, n_states), n_values = self.latents.shape, self.observation.frames.shape[1]
        # A parameter's curvature grows with the number of values that it explains. Unless told so, the
        # optimiser serves the pixels and leaves the dynamics where they started.
        curvatures = [
            (self.latents, n_values + n_states),
            *((theta, n_frames * n_values) for theta in self.observation.parameters()),
            *self._curvatures_of_dynamics(),
        ]
        return minimize(self.loss, curvatures, n_steps)

    def improve_weights(self, n_steps: int, penalty: float) -> None:
        """Step 2: lower eq. 12, with ln|K_X| for its misprinted ln|K_X⁻¹|, over W."""
        kernel, noise = self.dynamics.kernel, self.dynamics.noise
        with torch.no_grad():
            inputs, targets = self.dynamics.pairs(self.path())
            terms = kernel.terms(inputs, inputs)

        def loss() -> Tensor:
            fit = marginal_loss(noise.forward(kernel.combine(terms)), targets, targets.shape[1])
            return fit + penalty * kernel.weights.norm()

        minimize(loss, [(kernel.logits, 1.0)], n_steps)

    def _curvatures_of_dynamics(self) -> list[tuple[Tensor, float]]:
        weights = self.dynamics.kernel.logits
        return [(lam, self.latents.numel() / 100) for lam in self.dynamics.parameters() if lam is not weights]


def first_path(components: Tensor, n_states: int) -> Tensor:
    """The leading principal `components`, scaled to a mean squared length of 1."""
    leading = components[:, :n_states]
    return leading * reciprocal(leading.square().sum(1).mean().sqrt())


def minimize(
    loss: Callable[[], Tensor], curvatures: Sequence[tuple[Tensor, float]], n_steps: int
) -> list[float]:
    """Run L-BFGS on parameters, each paired with a guess at its curvature, and leave them at their best.

    Returns the lowest loss so far after each evaluation.
    """
    parameters = [parameter for parameter, _ in curvatures]
    start = torch.cat([parameter.detach().flatten() for parameter in parameters])
    units = torch.cat([start.new_full((parameter.numel(),), c**-0.5) for parameter, c in curvatures])
    # L-BFGS takes many decisions on small vectors, so its own are on the host.
    shift, best, history = torch.zeros_like(start, device="cpu"), start, [math.inf]

    @torch.no_grad()
    def assign(values: Tensor) -> None:
        for parameter, part in zip(parameters, values.split([p.numel() for p in parameters]), strict=True):
            parameter.copy_(part.view_as(parameter))

    def evaluate() -> float:
        nonlocal best
        assign(trial := start + units * shift.to(start.device))
        value = loss()
        slopes = torch.cat([part.flatten() for part in torch.autograd.grad(value, parameters)])
        shift.grad = (units * slopes).cpu()
        if (number := value.item()) < history[-1]:
            best = trial
        history.append(min(history[-1], number))
        return number

    torch.optim.LBFGS([shift], max_iter=n_steps, line_search_fn="strong_wolfe").step(evaluate)
    assign(best)
    return history[1:]
