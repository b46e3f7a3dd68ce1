"""The linear dynamic texture of Doretto (2002), chapter 2."""

from collections.abc import Sequence
from typing import Any, Literal, Self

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

_LEAST_SHARE = 0.75  # Of the states that a clip allows. Being compact is not worth losing more.
_CODE_ROOM = 0.02  # The share of the clip's bytes that is left for the header and for `encode`.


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
        start: A new sequence starts from a "random" state with the clip's covariance, as in the thesis, or
            from the clip's "first".
        compact: Store the basis of a uint8 video in one byte a value, and keep the automatic `n_states` low
            enough for the model to be smaller than the clip.
    """

    def __init__(
        self,
        n_states: Count | None = None,
        energy: Share = 0.99,
        n_inputs: Count | None = None,
        ar_order: Count | None = None,
        estimator: Estimator = "yule_walker",
        start: Literal["random", "first"] = "random",
        compact: bool = True,
    ) -> None:
        super().__init__(LinearDynamics(ar_order, estimator, n_inputs))
        self.n_states, self.energy = n_states, energy
        self.start, self.compact, self.subspace = start, compact, Subspace()

    @classmethod
    def _upgrade(
        cls, version: int, arguments: dict[str, Any], tensors: dict[str, Tensor]
    ) -> tuple[dict[str, Any], dict[str, Tensor]]:
        return {**arguments, "start": "first", "compact": False} if cls.name == "lds" else arguments, tensors

    def fit_batch(self, clips: Frames | Sequence[Frames], fps: float = DEFAULT_FPS) -> list[Self]:
        """Fit several clips at once, through one batched decomposition. This model stays as it is.

        Args:
            clips: Videos or series of one shape and dtype.
            fps: Their frame rate.

        Returns:
            A new model with this one's arguments for each clip.

        Examples:
            >>> import dtzoo
            >>> clips = [dtzoo.samples.sine(period=period) for period in (20, 30)]
            >>> [model.is_fitted for model in dtzoo.create_model("lds").fit_batch(clips)]
            [True, True]
        """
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
            return models[0]._order(singular_values, *rows.shape[1:])

        components = pca(rows, lambda batch: max(map(order, batch)))
        for model, mean, basis, states, values in zip(models, *components, strict=True):
            n = order(values)
            model._fit_dynamics(model._adopt(Components(mean, basis[:n], states[:, :n], values)))
        return models

    def _fit_states(self, clip: Tensor) -> Tensor:
        rows = clip.flatten(1)
        return self._adopt(pca(rows, lambda values: self._order(values, *rows.shape)))

    def _adopt(self, components: Components) -> Tensor:
        states = self.subspace.adopt(components)
        if self._packs:
            self.subspace.pack()
        return states

    def _order(self, singular_values: Tensor, n_frames: int, n_values: int) -> int:
        order = choose_order(singular_values, (n_frames, n_values), self.n_states, self.energy)
        if self.n_states or self.energy == 1 or not self._packs:
            return order
        # Bytes: n·D of the basis, 6·D of the mean and the scales, and 24·n² of three float64 matrices.
        room = max((1 - _CODE_ROOM) * n_frames - 6, 0) * n_values
        affordable = int(((n_values**2 + 96 * room) ** 0.5 - n_values) / 48)
        return min(order, affordable) if affordable >= _LEAST_SHARE * n_frames else order

    @property
    def _packs(self) -> bool:
        return self.compact and self.template.dtype == torch.uint8

    def _start(self, generator: torch.Generator) -> Any:
        return self.dynamics.draw(generator) if self.start == "random" else self.dynamics.start()

    def _to_states(self, frames: Tensor) -> Tensor:
        return self.subspace.encode(frames)

    def _to_frames(self, states: Tensor, dtype: torch.dtype) -> Tensor:
        return self.subspace.decode(states, dtype)
