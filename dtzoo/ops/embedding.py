"""Delay embedding, and the choice of its delay and dimension: section 2.1 of Basharat and Shah (2009).

`series` is always `(T, D)`, and each of its D variables is treated by itself.
"""

import math

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import Tensor

from dtzoo.ops.neighbors import smallest

CAO_THRESHOLD = 0.85  # E1 counts as having converged to 1 from here.
_MAX_BINS = 16
_CPU_BLOCK = 2**19  # Elements, so that the many passes over a block find it in cache.
_GPU_BLOCK = 2**26


def delay_embed(series: Tensor, delays: Tensor, dimensions: Tensor) -> Tensor:
    """The delay vectors `(T − span, Σ dᵢ)` of eq. 3, where the span is the largest (dᵢ − 1)·τᵢ.

    Row t joins [xᵢ(t), xᵢ(t + τᵢ), …, xᵢ(t + (dᵢ − 1)·τᵢ)] over the variables i.
    """
    variables, lags = coordinates(delays, dimensions)
    return lagged(series, variables, lags, len(series) - int(lags.max())).T


def reconstruct(vectors: Tensor, delays: Tensor, dimensions: Tensor) -> Tensor:
    """The series in delay `vectors`, after section 2.3: each variable's first column, then its others' ends.

    It stops where the variable with the shortest window does.
    """
    n_vectors = len(vectors)
    times = torch.arange(n_vectors + int(((dimensions - 1) * delays).min()), device=vectors.device)[:, None]
    columns = (times - n_vectors).div(delays, rounding_mode="floor").add(1).clamp_min(0)
    return vectors[times - columns * delays, dimensions.cumsum(0) - dimensions + columns]


def coordinates(delays: Tensor, dimensions: Tensor) -> tuple[Tensor, Tensor]:
    """The variable i and the lag j·τᵢ behind each of the Σ dᵢ coordinates of a delay vector."""
    steps = torch.arange(int(dimensions.max()), device=dimensions.device)
    variables, multiples = (steps < dimensions[:, None]).nonzero().unbind(1)
    return variables, multiples * delays[variables]


def lagged(series: Tensor, variables: Tensor, lags: Tensor, length: int) -> Tensor:
    """`series[lag : lag + length, variable]` for each pair, along a new last axis."""
    windows = series.T.contiguous().flatten().unfold(0, length, 1)
    return windows.index_select(0, (variables * len(series) + lags).flatten()).view(*lags.shape, length)


def mutual_information(series: Tensor, max_delay: int) -> Tensor:
    """The information `(D, max_delay + 1)`, in nats, that x(t) holds on x(t + τ) for τ = 0, 1, …

    Each value is shared between its two nearest bins. With hard bins the curve of a smooth signal is jagged,
    and its first minimum means nothing.
    """
    n_bins = min(max(round(math.sqrt(len(series) / 5)), 2), _MAX_BINS)
    centres = torch.arange(n_bins, dtype=series.dtype, device=series.device)
    curves = []
    for block in _blocks(series, len(series) * n_bins * (max_delay + 1)):
        positions = _unit_range(block).T.contiguous()[..., None] * (n_bins - 1)
        shares = (1 - (positions - centres).abs()).clamp_min(0)
        later = F.pad(shares.flatten(1), (0, max_delay * n_bins)).unfold(1, (max_delay + 1) * n_bins, n_bins)
        joint = rearrange(
            shares.mT @ later.contiguous(), "d now (lag later) -> d lag now later", later=n_bins
        )
        joint /= joint.sum((-2, -1), keepdim=True)
        curves.append(_entropy(joint.sum(-1)) + _entropy(joint.sum(-2)) - _entropy(joint.flatten(-2)))
    return torch.cat(curves)


def choose_delays(series: Tensor, max_delay: int) -> Tensor:
    """τ `(D,)`: the first local minimum of the mutual information, or else `max_delay`.

    A variable that does not correlate with its next value is a map, not a sampled flow, and gets 1.
    """
    information = mutual_information(series, max_delay)
    delays = 1 + _leading(information[:, 2:] < information[:, 1:-1])
    centred = series - series.mean(0)
    return torch.where((centred[1:] * centred[:-1]).sum(0) > 0, delays, 1)


def cao_curve(series: Tensor, delay: int, max_dimension: int, n_queries: int = 1000) -> Tensor:
    """Cao's E1(d) = E(d + 1) / E(d) for d = 1 … `max_dimension`, as `(D, max_dimension)`.

    E(d) is the mean factor by which the distance from a vector to its nearest neighbour in d dimensions grows
    when both gain one more. The metric is Euclidean throughout, and exact copies are not neighbours. The mean
    is over at most `n_queries` evenly spaced vectors. It needs T ≥ (`max_dimension` + 1)·`delay` + 2.
    """
    values = _unit_range(series).T.contiguous() - 0.5
    growth = torch.stack([_growth(values, delay, d, n_queries) for d in range(1, max_dimension + 2)], 1)
    return growth[:, 1:] / growth[:, :-1]


def choose_dimensions(
    series: Tensor, delays: Tensor, max_dimension: int, max_span: int, n_queries: int = 1000
) -> Tensor:
    """d `(D,)`: the first where Cao's E1 has converged, or else the largest with (d − 1)·τ ≤ `max_span`."""
    dimensions, values = torch.ones_like(delays), _unit_range(series).T.contiguous() - 0.5
    for delay in delays.unique().tolist():
        limit = min(max_dimension, 1 + max_span // delay, (len(series) - 2) // delay)
        if limit > 1:
            members = (delays == delay).nonzero()[:, 0]
            dimensions[members] = _converged(values[members], delay, limit, n_queries)
    return dimensions


def _converged(values: Tensor, delay: int, limit: int, n_queries: int) -> Tensor:
    """The d of each row of `values`, at most `limit`."""
    dimensions = values.new_ones(len(values), dtype=torch.long)
    rows, rising = (
        torch.arange(len(values), device=values.device),
        torch.ones_like(dimensions, dtype=torch.bool),
    )
    before = _growth(values, delay, 1, n_queries)
    for dimension in range(2, limit + 1):
        growth = _growth(values[rows], delay, dimension, n_queries)
        rising, before = rising & (growth / before < CAO_THRESHOLD), growth
        dimensions[rows] += rising
        if values.device.type == "cpu":  # Drop the rows that have their answer. A GPU would have to wait.
            rows, before, rising = rows[rising], before[rising], rising[rising]
            if not len(rows):
                break
    return dimensions


def _growth(values: Tensor, delay: int, dimension: int, n_queries: int) -> Tensor:
    """Cao's E(d) for each row of `values`. It is 1 for a constant."""
    length = values.shape[1] - dimension * delay
    stride, rounding = math.ceil(length / n_queries), 8 * dimension * torch.finfo(values.dtype).eps
    means = []
    for block in _blocks(values.T, length * min(length, n_queries)):
        vectors = block.T.unfold(1, length, delay)
        points, gained = vectors[:, :-1].contiguous(), vectors[:, -1]
        # ‖q − p‖² = [−2q, 1, ‖q‖²]·[p, ‖p‖², 1]. In few dimensions, any further pass costs as much as this.
        norms = points.square().sum(1, keepdim=True)
        ones = torch.ones_like(norms)
        queries = torch.cat([-2 * points[..., ::stride], ones[..., ::stride], norms[..., ::stride]], 1)
        distances = queries.mT @ torch.cat([points, norms, ones], 1)
        least, neighbours = smallest(torch.threshold_(distances, rounding, torch.inf), 1)
        gaps = gained[:, ::stride] - gained.gather(1, neighbours[..., 0])
        means.append((1 + gaps.square() / least[..., 0]).sqrt().mean(1))
    return torch.cat(means)


def _leading(conditions: Tensor) -> Tensor:
    """How many entries at the start of each row are true."""
    return conditions.long().cumprod(1).sum(1)


def _unit_range(series: Tensor) -> Tensor:
    low, high = series.amin(0), series.amax(0)
    return (series - low) / (high - low).clamp_min(torch.finfo(series.dtype).tiny)


def _entropy(probabilities: Tensor) -> Tensor:
    return -(probabilities * probabilities.clamp_min(1e-30).log()).sum(-1)


def _blocks(series: Tensor, cost: int) -> tuple[Tensor, ...]:
    """Groups of variables, when each takes `cost` elements."""
    budget = _CPU_BLOCK if series.device.type == "cpu" else _GPU_BLOCK
    return series.split(max(budget // cost, 1), dim=1)
