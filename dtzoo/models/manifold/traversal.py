"""Algorithm 1: a point that moves through the global coordinates as the clip did."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.ops.neighbors import distances_between, nearest, smallest
from dtzoo.ops.noise import categorical, normal

_TINY = 1e-10  # Squared distances below this, in steps, are ties.
_SLOWEST = 0.02
_LOYALTY = 1e-3  # Among equals, such as repeated frames, the example that was due next wins.


class Position(NamedTuple):
    """Where the traversal is."""

    point: Tensor  # (1, n): x(t).
    motion: Tensor  # (1, n): dx(t).
    closest: Tensor  # (1,): the example nearest to the point.


@dataclass(frozen=True)
class Rules:
    """The options of `Manifold` that govern a step. Lengths are in steps of the clip."""

    n_neighbors: int
    n_samples: int
    locality: float
    smoothness: float
    noise: float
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
    """

    examples: Tensor
    headings: Tensor
    paces: Tensor
    successors: Tensor
    neighbours: Tensor

    def __init__(self, rules: Rules) -> None:
        super().__init__()
        self.rules = rules
        self.learns("examples", "headings", "paces", "successors", "neighbours")

    def fit(self, examples: Tensor, predecessors: Tensor, successors: Tensor) -> None:
        self.examples, self.successors = examples, successors
        self.headings = _heading(examples - examples[predecessors])
        arriving, leaving = (
            (examples - examples[others]).norm(dim=1) for others in (predecessors, successors)
        )
        self.paces = arriving.maximum(leaving).clamp(_SLOWEST if self.rules.paced else 1, 1)
        own = torch.eye(len(examples), dtype=torch.bool, device=examples.device)
        distances = (distances_between(examples, examples) + 1).masked_fill_(own, 0)
        self.neighbours = smallest(distances, self.rules.n_neighbors)[1]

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
        pace = self.paces[closest]
        if rules.shortcuts:
            neighbours = self.neighbours[closest][0]
        else:
            neighbours = nearest(point, self.examples, rules.n_neighbors)[1][0]

        # Steps 1 and 2: the logarithms of W¹ and W² (eq. 3).
        offsets = point - self.examples[neighbours]
        logits = (offsets / pace).square().sum(1) / (-2 * max(rules.locality**2, _TINY))
        logits += rules.smoothness * ((self.headings[neighbours] @ _heading(motion)[0]) - 1)
        logits += _LOYALTY * (neighbours == closest)

        # Step 3: x + dg + v (eq. 4), written from the neighbour's successor.
        due = self.successors[neighbours]
        shape = (rules.n_samples if generator and rules.noise else 1, point.shape[1])
        noise = normal(generator, shape, point) * (pace * rules.noise / math.sqrt(shape[1]))
        offsets = (1 - rules.pull) * offsets[:, None] + noise
        candidates = (self.examples[due][:, None] + offsets).flatten(0, 1)

        # Steps 4 to 6: the Parzen window (eq. 5), and a draw, which needs no normalisation.
        distances = distances_between(candidates, self.examples)
        least, landing = smallest(distances, 1)
        density = ((least if rules.shortcuts else distances) / (-2 * (pace * rules.window) ** 2)).logsumexp(1)
        choice = categorical(generator, (logits[:, None] + density.view(len(logits), -1)).view(1, -1))

        chosen, due = candidates[choice], due[choice // shape[0]]
        on_course = distances[choice, due] <= least[choice, 0] + _TINY
        return Position(chosen, chosen - point, torch.where(on_course, due, landing[choice, 0]))


def _heading(motions: Tensor) -> Tensor:
    """Unit vectors, whose products are the cosines of eq. 3. Standing still is a direction of its own."""
    padded = torch.nn.functional.pad(motions, (0, 1), value=1e-4)
    return padded / padded.norm(dim=1, keepdim=True)
