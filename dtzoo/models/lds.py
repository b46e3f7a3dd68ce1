"""The linear dynamic texture of Doretto (2002), chapter 2."""

from collections.abc import Sequence
from typing import Self

import torch
from torch import Tensor

from dtzoo.base.checks import Count, Share
from dtzoo.base.errors import DataError
from dtzoo.base.frames import DEFAULT_FPS, Frames
from dtzoo.modeling.linear import LinearModel
from dtzoo.modeling.linear_dynamics import Estimator, LinearDynamics
from dtzoo.modeling.model import Model
from dtzoo.modeling.registry import register_model
from dtzoo.modeling.subspace import Subspace, choose_order
from dtzoo.ops.pca import Components, pca


@register_model("lds")
class LDS(LinearModel):
    """A linear dynamical system on the principal components of the frames (Doretto 2002).

        x(t+1) = A x(t) + B v(t),   y(t) = mean + C x(t),   v ~ N(0, I)        (eq. 2.5)

    C and the states come from an SVD (eq. 2.10), and A and B from a regression on the states (2.11, 2.13).

    Args:
        n_states: n. By default it is chosen from the singular values.
        energy: The share of the clip's variance that the automatic `n_states` keeps.
        n_inputs: n_v, the rank of the driving noise. By default it is not reduced.
        ar_order: How many past states predict the next. The thesis has 1; the default is Schwarz's choice.
        estimator: `least_squares` is the thesis's, with unstable poles moved to radius 0.99. `yule_walker`
            keeps the clip's covariance, so the motion does not fade.
    """

    def __init__(
        self,
        n_states: Count | None = None,
        energy: Share = 0.99,
        n_inputs: Count | None = None,
        ar_order: Count | None = None,
        estimator: Estimator = "yule_walker",
    ) -> None:
        super().__init__(LinearDynamics(ar_order, estimator, n_inputs))
        self.n_states, self.energy = n_states, energy
        self.subspace = Subspace()

    def fit_batch(self, clips: Frames | Sequence[Frames], fps: float = DEFAULT_FPS) -> list[Self]:
        """One new model with these arguments for each of `clips`, through one batched decomposition."""
        accepted = [self._accept(clip) for clip in clips]
        if len({(clip.shape, clip.dtype) for clip in accepted}) != 1:
            raise DataError(
                "A batch needs one or more clips of one shape and dtype. Fit the others one by one."
            )
        models = [type(self)(**self.arguments).to(self.device) for _ in accepted]
        for model, clip in zip(models, accepted, strict=True):
            model._take_layout(clip, fps)
        rows = torch.stack(list(map(Model._working, models, accepted))).flatten(2)

        def order(singular_values: Tensor) -> int:
            return choose_order(singular_values, rows.shape[1:], self.n_states, self.energy)

        components = pca(rows, lambda batch: max(map(order, batch)))
        for model, mean, basis, states, values in zip(models, *components, strict=True):
            n = order(values)
            model._fit_dynamics(model.subspace.adopt(Components(mean, basis[:n], states[:, :n], values)))
        return models

    def _fit_states(self, clip: Tensor) -> Tensor:
        return self.subspace.fit(clip, self.n_states, self.energy)

    def _to_states(self, frames: Tensor) -> Tensor:
        return self.subspace.encode(frames)

    def _to_frames(self, states: Tensor, dtype: torch.dtype) -> Tensor:
        return self.subspace.decode(states, dtype)
