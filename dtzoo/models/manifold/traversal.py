"""Algorithm 1: a point that moves through the global coordinates as the clip did."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.ops.neighbors import (
    distances_between,
    landmarks,
    nearest,
    nearest_others,
    passages,
    recurrence,
    smallest,
)
from dtzoo.ops.noise import categorical, normal

_TINY = 1e-10  # Squared distances below this, in steps, are ties.
_SLOWEST = 0.02
_LEAST_MEMORY = 0.8
_OWN_PASSAGE = 3  # Frames on each side.
_SMOOTHNESSES, _NOISES = (5.0, 3.5), (0.05, 0.4)  # While following the clip, and while branching.
_LOYALTY = 1e-3  # Among equals, such as repeated frames, the example that was due next wins.


class Position(NamedTuple):
    """Where the traversal is."""

    point: Tensor  # (1, n): x(t).
    motion: Tensor  # (1, n): dx(t).
    closest: Tensor  # (1,): the example nearest to the point or, while branching, the one that it follows.


@dataclass(frozen=True)
class Rules:
    """The options of `Manifold` that govern a step. Lengths are in steps of the clip."""

    n_neighbors: int
    n_samples: int
    locality: float
    smoothness: float | None
    noise: float | None
    window: float
    shortcuts: bool
    pull: float
    paced: bool


class Traversal(Learned):
    """The nonparametric dynamics of section 3.2.

    Attributes:
        examples: The coordinates g `(N, n)` of the clip and its bridges, in which a step is about 1 long.
        headings: The direction of the motion dg that led to each example.
        paces: The unit `(N,)` of σ_h, σ_p and h around each example.
        successors: The example `(N,)` that follows each.
        neighbours: Each example and then the others nearest to it, `(N, K)`.
        leeway: What σ_h and h grow by, so that the point can branch off. Empty if it does not.
        memory: The share of its offset that it then keeps in a step.
        n_frames: How many examples are the clip's own. A branch leads to one of those.
    """

    examples: Tensor
    headings: Tensor
    paces: Tensor
    successors: Tensor
    neighbours: Tensor
    leeway: Tensor
    memory: Tensor
    n_frames: Tensor

    def __init__(self, rules: Rules) -> None:
        super().__init__()
        self.rules = rules
        self.learns("examples", "headings", "paces", "successors", "neighbours")
        self.learns("leeway", "memory", "n_frames")

    def fit(self, examples: Tensor, predecessors: Tensor, successors: Tensor) -> None:
        self.examples, self.successors = examples, successors
        self.headings = _heading(examples - examples[predecessors])
        arriving, leaving = (
            (examples - examples[others]).norm(dim=1) for others in (predecessors, successors)
        )
        self.paces = arriving.maximum(leaving).clamp(_SLOWEST if self.rules.paced else 1, 1)
        own, count = torch.arange(len(examples), device=examples.device), self.rules.n_neighbors
        self.neighbours = torch.cat([own[:, None], nearest_others(examples, count)[1][:, : count - 1]], 1)

    def fit_branching(self, n_frames: int, share: float) -> None:
        """Take the scales of a branch from the first `n_frames` examples, which are the clip's."""
        clip = self.examples[:n_frames]
        self.leeway = self.memory = self.n_frames = clip.new_empty(0)
        if share:
            some = landmarks(n_frames, clip.device)
            gaps = recurrence(distances_between(clip[some], clip), some)
            self.leeway, self.n_frames = share * gaps.quantile(0.25).sqrt(), clip.new_tensor(n_frames)
            # An offset that fades as the clip's own shapes do leaves the contrast as it is.
            autocorrelation = 1 - clip.diff(dim=0).square().mean() / (2 * clip.var(0).mean() + _TINY)
            self.memory = autocorrelation.clamp_min(_LEAST_MEMORY).clamp_max(1 - self.rules.pull)

    def begin(self, points: Tensor) -> Position:
        """The position at the last of `points`, having come from the one before if there is one."""
        point = points[-1:]
        motion = point - points[-2:][:1]
        distances = distances_between(point, self.examples) + _TINY * (1 - _heading(motion) @ self.headings.T)
        # Of examples in one place, the first belongs to the clip and the others to bridges.
        return Position(point, motion, (distances <= distances.min() + _TINY / 4).long().argmax(1))

    def step(self, position: Position, generator: torch.Generator | None) -> Position:
        """The next position. Without a generator it is the most probable one, and is not perturbed."""
        rules, (point, motion, closest) = self.rules, position
        pace, branches = self.paces[closest], generator is not None and bool(self.leeway.numel())
        leeway, memory = (float(self.leeway), float(self.memory)) if branches else (0.0, 1 - rules.pull)
        smoothness = _SMOOTHNESSES[branches] if rules.smoothness is None else rules.smoothness
        deviation = _NOISES[branches] if rules.noise is None else rules.noise
        if branches:
            neighbours = torch.cat([closest, self._other_passages(point, closest)])
        elif rules.shortcuts:
            neighbours = self.neighbours[closest][0]
        else:
            neighbours = nearest(point, self.examples, rules.n_neighbors)[1][0]

        # Steps 1 and 2: the logarithms of W¹ and W² (eq. 3).
        offsets = point - self.examples[neighbours]
        logits = offsets.square().sum(1) / (-2 * (pace * max(rules.locality, _TINY**0.5) + leeway) ** 2)
        logits += smoothness * ((self.headings[neighbours] @ _heading(motion)[0]) - 1)
        logits += _LOYALTY * (neighbours == closest)

        # Step 3: x + dg + v (eq. 4), written from the neighbour's successor.
        due = self.successors[neighbours]
        shape = (rules.n_samples if generator and deviation else 1, point.shape[1])
        noise = normal(generator, shape, point) * (pace * deviation / math.sqrt(shape[1]))
        offsets = memory * offsets[:, None] + noise
        candidates = (self.examples[due][:, None] + offsets).flatten(0, 1)

        # Steps 4 to 6: the Parzen window (eq. 5), and a draw, which needs no normalisation.
        distances = distances_between(candidates, self.examples)
        least, landing = smallest(distances, 1)
        window = pace * rules.window + leeway
        density = ((least if rules.shortcuts else distances) / (-2 * window**2)).logsumexp(1)
        choice = categorical(generator, (logits[:, None] + density.view(len(logits), -1)).view(1, -1))

        chosen, due = candidates[choice], due[choice // shape[0]]
        on_course = distances[choice, due] <= least[choice, 0] + (math.inf if branches else _TINY)
        return Position(chosen, chosen - point, torch.where(on_course, due, landing[choice, 0]))

    def _other_passages(self, point: Tensor, followed: Tensor) -> Tensor:
        """The frames at which the clip comes nearest to `point`, besides the one that it has `followed`."""
        apart = passages(distances_between(point, self.examples[: int(self.n_frames)]))[0]
        own = (torch.arange(len(apart), device=apart.device) - followed).abs() <= _OWN_PASSAGE
        count = min(self.rules.n_neighbors - 1, len(apart))
        return apart.masked_fill_(own, math.inf).topk(count, largest=False).indices


def _heading(motions: Tensor) -> Tensor:
    """Unit vectors, whose products are the cosines of eq. 3. Standing still is a direction of its own."""
    padded = torch.nn.functional.pad(motions, (0, 1), value=1e-4)
    return padded / padded.norm(dim=1, keepdim=True)
