"""The globally coordinated mixture of Liu, Lin, Ahuja and Yang (2006)."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from dtzoo.base.checks import Count, NonNegative, Positive, Share, checked
from dtzoo.base.frames import Frames
from dtzoo.modeling.bounds import Bounds
from dtzoo.modeling.diagnostics import Curves, Diagnostic
from dtzoo.modeling.host import on_host
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model
from dtzoo.models.manifold.alignment import align, enough_coordinates, frame_metric, lle_weights, stack_local
from dtzoo.models.manifold.atlas import Atlas
from dtzoo.models.manifold.bridges import Paths, add_bridges
from dtzoo.models.manifold.mixture import Mixture, cluster, fit_mixture, maximise, weighted_pca
from dtzoo.models.manifold.traversal import Position, Rules, Traversal
from dtzoo.ops.neighbors import landmarks
from dtzoo.ops.noise import seeded, uniform
from dtzoo.ops.pca import ALL_PAIRS, Components, order_for_energy, pca, reciprocal, spectrum
from dtzoo.ops.pixels import gram, gram_precision

_FRAMES_PER_COMPONENT = 50  # The paper has up to three components for 120 to 150 frames.
_MAX_COMPONENTS = 16
_MAX_SHARING = 8  # Components of a long video. More cost far more to align, and look no better.
_SAMPLE = 256  # Points for each component, from which a long clip's mixture and alignment are learned.
_MAX_AXES = 64
_SHARED_AXES = 160  # The principal components within which a long clip's mixture is fitted.
_MAX_BASIS_VALUES = 2**28  # 1 GiB of float32.
_COMPACT_SHARE = 0.6  # Basis images for each frame of the clip. The rest is room for the coordinates.
_VIDEO_ENERGY, _SERIES_ENERGY = 0.98, 0.999
_ALIGNMENT_LOSS = 0.1  # Of what the components lose. Unlike an axis, a coordinate costs no image.
_FADE_PER_ERROR = 4
_LEAST_FADE = 4  # For a series or a branch. Each component decodes noise and offsets in its own way.
_MAX_FADE = 16


class State(NamedTuple):
    """The traversal's position, and the components `(fade, K)` that were recently the most probable."""

    traversal: Traversal  # These two are on the CPU.
    position: Position
    recent: Tensor


@register_model("manifold")
class Manifold(Model[State]):
    """A point that travels on a curved map of the clip, made of local PCA models (Liu et al. 2006).

    The arguments from `isometric` on are departures; `conf/experiment/liu2006.yaml` turns them off. Lengths
    are in units of the clip's RMS step in the global coordinates.

    Args:
        n_components: The PPCA models in the mixture. By default one for every 50 frames, and at most 16,
            or 8 for a video of over 512 frames.
        n_local: The dimension of each. By default enough for `energy`, and at most 64.
        n_states: The dimension of the global coordinates g. By default, enough to lose a tenth as much.
        energy: The share of a component's variance that the automatic `n_local` keeps. By default 0.98 for
            a video and 0.999 for a series.
        iterations: The most rounds of EM.
        n_neighbors: The neighbours of a point, in eq. 1 and in Algorithm 1.
        n_bridges: The most paths to insert between similar frames. The first leaves the clip's last frame.
        locality: σ_h, the distance up to which a neighbour lends its motion.
        smoothness: α, the preference for neighbours that move as the point does (eq. 3). By default 5, or
            3.5 while branching.
        noise: σ_p, as the RMS length of a perturbation (eq. 4). By default 0.05, or 0.4 while branching.
        n_samples: The perturbations that are tried in each step.
        window: h, the width of the Gaussian Parzen window (eq. 5).
        shortcuts: The paper's two speed-ups: take the stored neighbours of the closest example, and only the
            largest term of eq. 5.
        isometric: Scale g so that its distances are those between frames, instead of to unit covariance.
        pull: The share of its offset from the chosen neighbour that the point loses in each step. While
            branching in a clip that changes fast, it is raised to at most 0.2.
        paced: Shrink σ_h, σ_p and h with the step where the clip is calm, so that the point keeps moving.
        fade: The frames over which one component gives way to the next; 1 switches at once. By default,
            enough to hide the switch in the clip's own motion.
        bounded: In a synthesized series, keep each variable within the range that it had in the clip.
        branching: In a synthesized video, the neighbours are separate passages of the clip, and σ_h and h
            grow by this share of the distance between such passages. So the point often leaves one for
            another. With 0 it follows the clip and its bridges.
        compact: Keep a video's model smaller than its uint8 clip. The basis takes one byte a value, and
            unless `energy` or `n_local` is given, it has at most 0.6 images for each frame.
    """

    min_frames = 4

    log_likelihoods: Tensor
    fade_weights: Tensor

    def __init__(
        self,
        n_components: Count | None = None,
        n_local: Count | None = None,
        n_states: Count | None = None,
        energy: Share | None = None,
        iterations: Count = 15,
        n_neighbors: Count = 8,
        n_bridges: Count = 4,
        locality: NonNegative = 0.5,
        smoothness: NonNegative | None = None,
        noise: NonNegative | None = None,
        n_samples: Count = 8,
        window: Positive = 0.25,
        shortcuts: bool = True,
        isometric: bool = True,
        pull: Share = 0.1,
        paced: bool = True,
        fade: Count | None = None,
        bounded: bool = True,
        branching: NonNegative = 1.0,
        compact: bool = True,
    ) -> None:
        super().__init__()
        self.n_components, self.n_local, self.n_states, self.energy = n_components, n_local, n_states, energy
        self.iterations, self.n_bridges, self.isometric, self.fade = iterations, n_bridges, isometric, fade
        self.bounded, self.bounds, self.atlas = bounded, Bounds(), Atlas()
        self.branching, self.compact = branching, compact
        self.traversal = Traversal(
            Rules(n_neighbors, n_samples, locality, smoothness, noise, window, shortcuts, pull, paced)
        )
        self.learns("log_likelihoods", "fade_weights")

    @classmethod
    def _upgrade(
        cls, version: int, arguments: dict[str, Any], tensors: dict[str, Tensor]
    ) -> tuple[dict[str, Any], dict[str, Tensor]]:
        gained = ("traversal.leeway", "traversal.memory", "traversal.n_frames", "atlas.unit")
        return {**arguments, "branching": 0, "compact": False}, tensors | {n: torch.empty(0) for n in gained}

    @checked
    def encode(self, frames: Frames) -> Tensor:
        """The global coordinates g `(T, n_states)` of `frames`."""
        self._require_fitted()
        return self.atlas.encode(self._matching(frames, "clip"))

    @checked
    def reconstruct(self, frames: Frames) -> Tensor:
        """`frames` as the model shows them: into the global coordinates, and out again."""
        coordinates = self.encode(frames)
        return self._finish(self._decode(coordinates, self._settled(coordinates[:1]))[0])

    def diagnostics(self, frames: Tensor) -> dict[str, Diagnostic]:
        """Figure 7 of the paper, with a synthesized path beside the clip's, and the course of EM."""
        generator = seeded(0)
        paths = {"clip": self.encode(frames)}
        paths["synthesis"] = self._travel(self._start(generator), 2 * len(frames), generator)[0]
        lines = {name: path[:, :2] if path.shape[1] > 1 else path[:, 0] for name, path in paths.items()}
        return {
            "trajectory": Curves("The global coordinates", "g₁", "g₂", lines),
            "likelihood": Curves("EM", "round", "log-likelihood", {"mixture": self.log_likelihoods}),
        }

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        rows, n_values = clip.flatten(1), clip[0].numel()
        shared = self._shared_space(rows) if len(rows) > ALL_PAIRS else None
        points = shared.states if shared else _principal_coordinates(rows)
        paths = add_bridges(points, self.n_bridges)
        some = self._sample(paths.points)
        mixture, owned, shown = self._fit_mixture(paths, some, len(clip), monitor)

        local = mixture.local(paths.points)
        stacked = stack_local(local, mixture.log_joint(paths.points, n_values).softmax(1))
        alignment = self._align(stacked[some], paths.points[some])
        alignment = alignment * reciprocal(_rms((stacked[: len(clip)] @ alignment).diff(dim=0)))

        coordinates = stacked @ alignment
        if shared:
            self.atlas.adopt_encoder(shared.mean, shared.basis, mixture, alignment)
        else:
            self.atlas.fit_encoder(rows, points, mixture, alignment)
        self.atlas.fit_decoder(coordinates, local, owned, shown)
        self.traversal.fit(coordinates, paths.predecessors, paths.successors)
        self.traversal.fit_branching(len(clip), self.branching if self.is_video else 0)
        if self.branching and self.is_video and self.isometric:
            self.atlas.fit_unit(coordinates[landmarks(len(clip), clip.device)])
        self.bounds.fit(clip, self.bounded)
        if self.compact and self.is_video:
            self.atlas.pack()

    def _shared_space(self, rows: Tensor) -> Components:
        """The leading principal components of a long clip. They cost no more for each frame as it grows."""
        size = min(max(_SHARED_AXES, self.n_local or 0), max(_MAX_BASIS_VALUES // rows.shape[1], 1))
        if self.compact and self.is_video and self.energy is None and self.n_local is None:
            size = min(size, int(_COMPACT_SHARE * len(rows)))
        return pca(rows, lambda values: min(max(int(values.count_nonzero()), 1), size))

    def _sample(self, points: Tensor) -> Tensor | slice:
        """All the points, or some of very many. Evenly spaced ones might all be at one phase of a cycle."""
        size = _SAMPLE * max(self.n_components or 0, _MAX_SHARING)
        if len(points) <= size:
            return slice(None)
        return torch.randperm(len(points), generator=seeded(0))[:size].sort().values.to(points.device)

    def _fit_mixture(
        self, paths: Paths, some: Tensor | slice, n_frames: int, monitor: Monitor
    ) -> tuple[Mixture, Tensor, Tensor]:
        """The mixture, its responsibilities, and those extended to the frames in which each fades out."""
        points, n_values = paths.points, math.prod(self.frame_shape)
        most = _MAX_SHARING if self.is_video and n_frames > ALL_PAIRS else _MAX_COMPONENTS
        wanted = self.n_components or min(math.ceil(n_frames / _FRAMES_PER_COMPONENT), most)
        clusters = cluster(points[some], min(wanted, n_frames))
        n_axes = min(self.n_local or self._choose_axes(points[some], clusters, n_frames), points.shape[1])
        mixture, owned, self.log_likelihoods = fit_mixture(
            points[some], clusters, n_axes, n_values, self.iterations, monitor
        )
        if isinstance(some, Tensor):  # The sample keeps its responsibilities, so that no component is empty.
            owned = mixture.log_joint(points, n_values).softmax(1).index_copy_(0, some, owned)

        needed = _choose_fade(mixture, points[:n_frames], owned[:n_frames], n_values)
        fade = self.fade or (needed if self.is_video and not self.branching else max(needed, _LEAST_FADE))
        self.fade_weights = points.new_full((fade,), 1 / fade)
        shown = lingering = owned
        for _ in range(fade - 1):
            arrived = torch.zeros_like(owned).index_add_(0, paths.successors, lingering).clamp_max(1)
            lingering = (arrived.maximum(lingering[paths.predecessors]) - 1 / fade).clamp_min(0)
            shown = shown.maximum(lingering)
        if fade > 1 or isinstance(some, Tensor):
            mixture = maximise(points, shown, n_axes, n_values)
        return mixture, owned, shown

    def _align(self, stacked: Tensor, points: Tensor) -> Tensor:
        """L, with as many columns as there are to be global coordinates."""
        alignment = align(stacked, lle_weights(points, self.traversal.rules.n_neighbors))
        share = 1 - _ALIGNMENT_LOSS * (1 - self._energy)
        alignment = alignment[:, : self.n_states or enough_coordinates(stacked @ alignment, points, share)]
        return alignment @ frame_metric(stacked @ alignment, points) if self.isometric else alignment

    def _choose_axes(self, points: Tensor, clusters: Tensor, n_frames: int) -> int:
        variances = torch.stack([weighted_pca(points, members, 1)[2] for members in clusters.T])
        affordable = _MAX_BASIS_VALUES // (math.prod(self.frame_shape) * clusters.shape[1]) - 1
        if self.compact and self.is_video and self.energy is None:
            affordable = min(affordable, int(_COMPACT_SHARE * n_frames) // clusters.shape[1] - 1)
        if n_frames > ALL_PAIRS:  # The components share their images.
            affordable = _MAX_AXES
        return max(min(order_for_energy(variances.sqrt(), self._energy), _MAX_AXES, affordable), 1)

    @property
    def _energy(self) -> float:
        default = _VIDEO_ENERGY if self.is_video else _SERIES_ENERGY
        return default if self.energy is None else self.energy

    def _start(self, generator: torch.Generator) -> State:
        examples = self.traversal.examples
        index = int(uniform(generator, (), examples) * len(examples) / 3)
        return self._state_after(examples[index : index + 2])

    def _observe(self, history: Tensor) -> State:
        return self._state_after(self.atlas.encode(history[-max(len(self.fade_weights), 2) :]))

    def _state_after(self, coordinates: Tensor) -> State:
        recent = torch.cat([self._settled(coordinates[:1]), self.atlas.most_probable(coordinates)])
        traversal = on_host(self.traversal)
        return State(traversal, traversal.begin(coordinates.cpu()), recent[len(coordinates) :])

    def _settled(self, coordinate: Tensor) -> Tensor:
        """The recent components of a point that has not moved."""
        return self.atlas.most_probable(coordinate).expand(len(self.fade_weights), -1)

    def _advance(
        self, state: State, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, State]:
        coordinates, position = self._travel(state, n_frames, generator)
        frames, recent = self._decode(coordinates, state.recent, restore=generator is not None)
        return self.bounds(frames) if generator else frames, State(state.traversal, position, recent)

    def _travel(
        self, state: State, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Position]:
        points, position = [], state.position
        for _ in range(n_frames):
            position = state.traversal.step(position, generator)
            points.append(position.point)
        return torch.cat(points).to(self.device), position

    def _decode(self, coordinates: Tensor, recent: Tensor, restore: bool = False) -> tuple[Tensor, Tensor]:
        """The frames at successive `coordinates`, and the `recent` components after them."""
        components = torch.cat([recent[1:], self.atlas.most_probable(coordinates)])
        shares = components.unfold(0, len(recent), 1) @ self.fade_weights
        dtype = torch.uint8 if self.template.dtype == torch.uint8 else None
        return self.atlas.decode(coordinates, shares, dtype, restore), components[-len(recent) :]


def _principal_coordinates(rows: Tensor) -> Tensor:
    """Centred coordinates `(T, r)` with the same distances as `rows`. A still clip has one, which is zero."""
    if len(rows) > rows.shape[1]:
        _, _, points, values = pca(rows, rows.shape[1])
    else:
        values, vectors = spectrum(gram(rows), gram_precision(rows))
        points = vectors * values
    return points[:, : max(int((values > 0).sum()), 1)]


def _choose_fade(mixture: Mixture, points: Tensor, responsibilities: Tensor, n_values: int) -> int:
    """A switch swaps one component's error for another's. Spread out, that must be small beside a step."""
    error = (mixture.priors @ mixture.noise * (n_values - mixture.axes.shape[1])).sqrt()
    steps = (mixture.local(points).diff(dim=1) * responsibilities.T[:, 1:, None]).sum(0)
    return min(max(math.ceil(_FADE_PER_ERROR * float(error * reciprocal(_rms(steps)))), 1), _MAX_FADE)


def _rms(vectors: Tensor) -> Tensor:
    return vectors.square().sum(1).mean().sqrt()
