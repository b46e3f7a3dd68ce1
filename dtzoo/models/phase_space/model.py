"""The chaotic model of Basharat and Shah (2009)."""

import math
from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor

from dtzoo.base.checks import Count, NonNegative, Positive, Share
from dtzoo.base.devices import free_memory
from dtzoo.base.errors import DataError
from dtzoo.base.frames import to_float
from dtzoo.modeling.bounds import Bounds
from dtzoo.modeling.diagnostics import Diagnostic
from dtzoo.modeling.host import on_host
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model
from dtzoo.models.phase_space.attractor import SKETCH, Attractor, Lags, Point
from dtzoo.models.phase_space.choice import EmbeddingChoice
from dtzoo.models.phase_space.patches import Mixtures, Patches
from dtzoo.models.phase_space.readout import last_columns, realign
from dtzoo.models.phase_space.regression import Kernel, KernelRegression, Orbit, Rules
from dtzoo.ops.noise import uniform
from dtzoo.ops.pca import ALL_PAIRS, reciprocal
from dtzoo.ops.pixels import working_dtype

_PATCH_SIZE = 25  # Section 3.2.
_MAX_PRODUCTS = 2**26  # 256 MiB of float32. Automatic patches grow until their inner products fit.
_SKETCHED_PATCHES = (
    48  # Of a long video. It offers many passages, and smaller patches would fall out of step.
)
_BLOCK_VALUES = 2**25  # Of frames that must pass through floats.


class State(NamedTuple):
    """The frame is the orbit's mixture of the clip's frames, plus what is left of a history's last."""

    attractor: Attractor  # These three are on the CPU.
    regression: KernelRegression
    orbit: Orbit
    remainder: Tensor | None
    ahead: Tensor  # The coming frames, as far as the last columns of past vectors have told them.


@register_model("phase_space")
class PhaseSpace(Model[State]):
    """Continues each signal or patch as the most similar moments of the clip did (Basharat and Shah 2009).

    Taken literally, the paper's prediction (eq. 5) replays the clip and then turns to noise. The arguments
    from `overlap` to `mixing` are departures that prevent it. `experiment=basharat2009` turns them off.

    Args:
        delay: τ. By default each variable takes the first minimum of its mutual information.
        dimension: d. By default each variable's is found by Cao's method.
        max_dimension: The largest d that Cao's method may choose.
        max_span: The longest window, (d − 1)·τ + 1 frames, that may be chosen, as a share of the clip.
        multivariate: Embed variables together (eq. 3). Otherwise each, or each pixel, goes alone (eq. 2).
        patch_size: The side of a video's patches. By default 25, or more if the clip is large or long.
        n_neighbors: How many delay vectors take part in a prediction.
        kernel: K of eq. 6.
        bandwidth: h of eq. 6, with pixels in [0, 1]. By default a quarter of a short step of the patch, or
            of the distance to the nearest neighbour if that is less.
        overlap: Let patches overlap by half, and blend them, so that they have no borders.
        coupling: Patches add the distances of those around them to their own, and so keep in step. This is
            the reach, as a share of the frame.
        pull: The share of its offset from its neighbours that the point loses in each step. By default
            0.1, or up to 0.5 for a video that changes fast.
        rest: A stretch of the clip cannot serve again for this share of the clip's length. That rules out
            short cycles, and forces a way back from the clip's end. By default 0.5, or 0.7 with `mixing`.
        noise: The deviation of the log of a random factor on squared distances, which varies when and where
            the clip is left and rejoined. By default 0.2, or 0.4 with `mixing`.
        keep_phase: In a series, carry the point's lead or lag along the trajectory instead of pulling it
            away, so that a period need not be a whole number of frames.
        lags: Whether a frame's delay vector reaches into its "past", or as in the paper its "future".
        standardize: Give the variables of a series the same deviation in distances.
        bounded: In a synthesized series, keep each variable within the range that it had in the clip.
        mixing: In a synthesized video, h as a share of the distance between similar moments that lie apart
            in time. The neighbours are then separate passages, and several count. With 0, or with a
            `bandwidth`, they are the nearest vectors.
        max_delay: The largest τ that may be chosen. By default it leaves room for three dimensions within
            `max_span`, and is at most 32.
        readout: With future lags, the column of a delay vector that gives a variable's value. Section 2.3
            ends a series with the "last", which reaches the end of the clip.
    """

    min_frames = 4

    last_cells: Tensor

    def __init__(
        self,
        delay: Count | None = None,
        dimension: Count | None = None,
        max_dimension: Count = 9,
        max_span: Share = 0.2,
        multivariate: bool = True,
        patch_size: Count | None = None,
        n_neighbors: Count = 4,
        kernel: Kernel = "gaussian",
        bandwidth: Positive | None = None,
        overlap: bool = True,
        coupling: NonNegative = 0.1,
        pull: Share | None = None,
        rest: Share | None = None,
        noise: Share | None = None,
        keep_phase: bool = True,
        lags: Lags = "past",
        standardize: bool = True,
        bounded: bool = True,
        mixing: NonNegative = 0.5,
        max_delay: Count | None = None,
        readout: Literal["first", "last"] = "first",
    ) -> None:
        super().__init__()
        self.multivariate, self.patch_size, self.overlap = multivariate, patch_size, overlap
        self.standardize, self.bounded, self.bounds = standardize, bounded, Bounds()
        self.choice = EmbeddingChoice(delay, dimension, max_dimension, max_span, max_delay)
        self.attractor = Attractor(lags)
        coupling = coupling if multivariate else 0.0
        self.regression = KernelRegression(
            Rules(n_neighbors, kernel, bandwidth, pull, rest, coupling, noise, keep_phase, mixing)
        )
        self.reads_last = readout == "last" and lags == "future"
        self.learns("last_cells")

    @classmethod
    def _upgrade(
        cls, version: int, arguments: dict[str, Any], tensors: dict[str, Tensor]
    ) -> tuple[dict[str, Any], dict[str, Tensor]]:
        gained = {name: torch.empty(0) for name in ("last_cells", "regression.recurrences")}
        return {**arguments, "mixing": 0}, tensors | gained

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        patches = self._choose_patches(len(clip))
        self._check_memory(patches, len(clip))
        widest = 1 if self.patch_size else patches.cell_size  # The paper's patches keep a choice a pixel.
        delays, dimensions = self.choice.choose(clip, monitor, widest)
        scales = torch.ones_like(clip[0], dtype=working_dtype(clip))
        if self.standardize and not self.is_video:
            scales = reciprocal((clip - clip[0]).std(0))
        self.attractor.fit(patches, clip, delays, dimensions, scales, monitor)
        self.regression.fit(self.attractor, patches, self.is_video)
        self.bounds.fit(clip, self.bounded)
        if self.reads_last:
            self.last_cells = patches.cut(last_columns(clip, self._windows(), self.attractor.norms.shape[1]))

    def _start(self, generator: torch.Generator) -> State:
        attractor = self.attractor
        mixture = torch.zeros_like(attractor.norms)
        index = int(uniform(generator, (), mixture) * mixture.shape[1] / 2)
        mixture[:, index] = 1
        ahead = self._patches().join(attractor.cells[:, index : index + 1 + attractor.lead])[1:]
        return self._state(attractor.point(index), mixture, None, ahead)

    def _observe(self, history: Tensor) -> State:
        attractor, lead = self.attractor, self.attractor.lead
        window = history[torch.arange(len(history) - 1 - lead, len(history)).clamp_min(0)]
        shown = last_columns(window, self._windows(), 1) if self.reads_last else window[:1]
        point, remainder = attractor.locate(self._patches(), history), to_float(shown, attractor.norms.dtype)
        state = self._state(point, torch.zeros_like(attractor.norms), remainder, window[1:])
        # With future lags, the history's last vector stands for an earlier frame than its last.
        return self._advance(state, lead, None)[1] if lead else state

    def _state(self, point: Point, mixture: Tensor, remainder: Tensor | None, ahead: Tensor) -> State:
        attractor, regression = on_host(self.attractor, self.attractor.cells), on_host(self.regression)
        orbit = regression.begin(attractor, Point(*(part.cpu() for part in point)), mixture.cpu())
        ahead = to_float(ahead, mixture.dtype).reshape(len(ahead), *self.frame_shape)
        return State(attractor, regression, orbit, remainder, ahead)

    def _advance(
        self, state: State, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, State]:
        (attractor, regression, orbit, remainder, ahead), chunks = state, []
        is_final = remainder is None and not self.reads_last and self.template.dtype == torch.uint8
        size = n_frames if is_final else max(_BLOCK_VALUES // math.prod(self.frame_shape), 1)
        for start in range(0, n_frames, size):
            mixtures, orbit = regression.run(attractor, orbit, min(size, n_frames - start), generator)
            frames = self._reconstruct(mixtures, torch.uint8 if is_final else orbit.mixture.dtype)
            if remainder is not None:
                shares = self.regression.keep.expand(len(frames)).cumprod(0)
                frames += shares.view(-1, *[1] * (frames.ndim - 1)) * remainder
                remainder = remainder * shares[-1]
            if self.reads_last:
                frames, ahead = realign(frames, self._windows(), ahead)
            frames = self.bounds(frames) if generator else frames
            chunks.append(self._finish(frames) if self.is_video else frames)
        if remainder is not None and not remainder.abs().max() > 1e-20:
            remainder = None
        frames = torch.cat(chunks) if len(chunks) > 1 else chunks[0]
        return frames, State(attractor, regression, orbit, remainder, ahead)

    def diagnostics(self, frames: Tensor) -> dict[str, Diagnostic]:
        patches, chosen = self._patches(), (self.attractor.delays, self.attractor.dimensions)
        delays, dimensions = (patches.join(values[:, None]).reshape(self.frame_shape) for values in chosen)
        return self.choice.diagnostics(self._matching(frames, "clip"), delays, dimensions)

    def _windows(self) -> Tensor:
        """(dᵢ − 1)·τᵢ, in the shape of a frame."""
        windows = (self.attractor.dimensions - 1) * self.attractor.delays
        return self._patches().join(windows[:, None]).reshape(self.frame_shape)

    def _reconstruct(self, mixtures: Mixtures, dtype: torch.dtype) -> Tensor:
        """Section 2.3: each variable's first or last column of the predicted vectors."""
        cells = self.last_cells if self.reads_last else self.attractor.cells[:, : mixtures.start.shape[1]]
        mixtures = Mixtures(*(part.to(self.device) for part in mixtures))
        return self._patches().mix(mixtures, cells, dtype).reshape(-1, *self.frame_shape)

    def _patches(self) -> Patches:
        """How the fit cut the frames."""
        cells = self.attractor.cells
        if not self.is_video:
            return self._choose_patches(cells.shape[1])
        side = math.isqrt(cells.shape[2] // self.frame_shape[0])
        return Patches(self.frame_shape, side, overlap=len(self.attractor.norms) > len(cells))

    def _choose_patches(self, n_frames: int) -> Patches:
        """A series is one pixel with D channels or, if univariate, a row of D pixels."""
        if not self.is_video:
            (n_variables,) = self.frame_shape
            return Patches((n_variables, 1, 1) if self.multivariate else (1, 1, n_variables), 1, False)
        if not self.multivariate:
            return Patches(self.frame_shape, 1, False)
        side = max(self.frame_shape[1:])
        most = _MAX_PRODUCTS // n_frames**2 if n_frames <= ALL_PAIRS else _SKETCHED_PATCHES
        for size in range(min(self.patch_size or _PATCH_SIZE, side), side + 1):
            overlap = self.overlap and size > 1
            patches = Patches(self.frame_shape, size // 2 if overlap else size, overlap)
            if self.patch_size or len(patches) <= most:
                break
        return patches

    def _check_memory(self, patches: Patches, n_frames: int) -> None:
        values = (
            patches.shape[0] * patches.cell_size**2 * (self.choice.dimension or self.choice.max_dimension)
        )
        row = SKETCH if self.is_video and n_frames > ALL_PAIRS else n_frames
        size = 8 * len(patches) * n_frames * (row if patches.overlap else min(row, values))
        if size > free_memory(self.device):
            raise DataError(
                f"The delay vectors of {len(patches)} patches over {n_frames} frames take "
                f"{size / 1e9:.1f} GB, more than is free. Use fewer or smaller frames, or a larger "
                "patch_size with multivariate=true."
            )
