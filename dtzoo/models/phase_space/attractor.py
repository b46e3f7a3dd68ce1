"""The delay vectors of every patch, and a moving point stored only as its inner products with them."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import Tensor

from dtzoo.base.devices import batch_size
from dtzoo.base.frames import to_float
from dtzoo.modeling.learned import Learned
from dtzoo.modeling.monitor import Monitor
from dtzoo.models.phase_space.patches import Patches
from dtzoo.ops.embedding import coordinates, lagged
from dtzoo.ops.noise import normal, seeded
from dtzoo.ops.pca import ALL_PAIRS

Lags = Literal["past", "future"]

SKETCH = 128  # Coordinates. A squared distance is off by √(2/128) = 12%, until coupling averages it.
_PART = 512  # Values of a cell that are sketched at once.


class Point(NamedTuple):
    """A point z in the phase space of each of P patches, known only by inner products."""

    products: Tensor  # (P, N): ⟨z, y_k⟩ for each delay vector y_k.
    norms: Tensor  # (P, 1): ⟨z, z⟩.


class Attractor(Learned):
    """The N delay vectors y_k (eq. 3) of each of P patches.

    Eq. 5 only ever adds delay vectors to z, so its distances to them follow from their inner products. A step
    then costs the same whatever the dimension Σ dᵢ, which is some thousands for a patch.

    The N² products of a long video would be too many. There each vector is *sketched*: projected on a few
    random directions, which keeps distances on average and a distance of zero exactly.

    Attributes:
        cells: The clip, as `Patches.cut` lays it out.
        delays: τ of each value in each cell.
        dimensions: d of each value in each cell. It is 0 beyond the frame's edges.
        scales: What each value is multiplied by in a delay vector.
        products: ⟨y_j, y_k⟩, `(P, N, N)`. It is empty if the vectors are smaller.
        vectors: In that case, the vectors `(P, N, Σ dᵢ)` or their sketches.
        norms: ⟨y_k, y_k⟩, `(P, N)`.
    """

    cells: Tensor
    delays: Tensor
    dimensions: Tensor
    scales: Tensor
    products: Tensor
    vectors: Tensor
    norms: Tensor

    def __init__(self, lags: Lags) -> None:
        super().__init__()
        self.lags = lags
        self.learns("cells", "delays", "dimensions", "scales", "products", "vectors", "norms")

    @property
    def span(self) -> int:
        """The frames between the ends of the longest delay window."""
        return int(((self.dimensions - 1) * self.delays).max())

    @property
    def lead(self) -> int:
        """How far a delay vector reaches beyond the frame that it stands for."""
        return self.span if self.lags == "future" else 0

    def fit(
        self,
        patches: Patches,
        clip: Tensor,
        delays: Tensor,
        dimensions: Tensor,
        scales: Tensor,
        monitor: Monitor,
    ) -> None:
        """Embed `clip`. `delays`, `dimensions` and `scales` hold one value for each in a frame."""
        self.cells = patches.cut(clip)
        self.delays, self.dimensions, self.scales = (
            patches.cut(x)[:, 0] for x in (delays, dimensions, scales)
        )
        self.products = self.vectors = self.scales.new_empty(0)
        n_vectors = len(clip) - self.lead
        if clip.ndim == 4 and len(clip) > ALL_PAIRS and (patches.overlap or self._width > SKETCH):
            self.vectors = self._sketch(patches, self.cells, monitor)
        elif not patches.overlap and self._width < n_vectors:
            self.vectors = torch.cat([vectors for _, vectors in self._embed(self.cells)]).contiguous()
        if self.vectors.numel():
            self.norms = self.vectors.square().sum(-1)
            return
        per_cell = self.scales.new_empty((len(self.cells), n_vectors, n_vectors))
        for group, vectors in self._embed(self.cells):
            monitor.progress("delay vectors", group.start, len(per_cell))
            per_cell[group] = vectors @ vectors.mT
        self.products = patches.total(per_cell)
        self.norms = self.products.diagonal(dim1=1, dim2=2).contiguous()

    def point(self, index: int) -> Point:
        """The delay vector y at `index`."""
        indices = self.norms.new_full((len(self.norms), 1), index, dtype=torch.long)
        return Point(
            self._products_with(indices, self.norms.new_ones(indices.shape)), self.norms.gather(1, indices)
        )

    def locate(self, patches: Patches, history: Tensor) -> Point:
        """The last delay vector of `history`. A short one is held still before its first frame."""
        times = torch.arange(len(history) - self.span - 1, len(history), device=history.device)
        window = patches.cut(history[times.clamp_min(0)])
        if self.vectors.numel() and (patches.overlap or self.vectors.shape[2] < self._width):  # Sketches.
            last = self._sketch(patches, window, Monitor())[:, -1]
            return Point(self._products_of(last), last.square().sum(1, keepdim=True))
        products, norms = [], []
        for (_, recent), (_, vectors) in zip(self._embed(window), self._embed(self.cells), strict=True):
            products.append((recent[:, -1:] @ vectors.mT)[:, 0])
            norms.append(recent[:, -1:].square().sum(-1))
        return Point(patches.total(torch.cat(products)), patches.total(torch.cat(norms)))

    def move(self, point: Point, keep: Tensor, indices: Tensor, weights: Tensor) -> Point:
        """keep·z + Σ weights·y[indices], for `indices` and `weights` of shape `(P, m)`."""
        kept = keep * point.products
        products = kept + self._products_with(indices, weights)
        gain = (weights * (kept.gather(1, indices) + products.gather(1, indices))).sum(1, keepdim=True)
        return Point(products, keep**2 * point.norms + gain)

    def distances(self, point: Point) -> Tensor:
        """‖z − y_k‖², `(P, N)`."""
        return (point.norms + self.norms).sub_(point.products, alpha=2).clamp_min_(0)

    def steps(self) -> Tensor:
        """‖y_k+1 − y_k‖², `(P, N − 1)`."""
        if self.vectors.numel():
            return self.vectors.diff(dim=1).square().sum(-1)
        return (self.norms[:, 1:] + self.norms[:, :-1] - 2 * self.products.diagonal(1, 1, 2)).clamp_min(0)

    def _products_with(self, indices: Tensor, weights: Tensor) -> Tensor:
        table = self.vectors if self.vectors.numel() else self.products
        starts = torch.arange(0, self.norms.numel(), self.norms.shape[1], device=indices.device)
        rows = indices + starts[:, None]
        mixed = F.embedding_bag(rows, table.flatten(0, 1), mode="sum", per_sample_weights=weights)
        return self._products_of(mixed) if self.vectors.numel() else mixed

    def _products_of(self, points: Tensor) -> Tensor:
        """⟨z, y_k⟩ for explicit `points` `(P, width)`. A vector on the left is twice as fast."""
        return (points[:, None] @ self.vectors.mT)[:, 0]

    @property
    def _width(self) -> int:
        """The largest Σ dᵢ of a cell."""
        return int(self.dimensions.sum(1).max())

    def _sketch(self, patches: Patches, cells: Tensor, monitor: Monitor) -> Tensor:
        """The sketches `(P, N, r)` of the delay vectors in `cells`.

        Random signs give each part of each cell directions of its own, so their sketches simply add up.
        """
        generator, (n_cells, n_frames, n_values) = seeded(0), cells.shape
        longest = min(_PART, n_values) * int(self.dimensions.max())
        directions = normal(generator, (longest, SKETCH), self.scales) / math.sqrt(SKETCH)
        sketches = self.scales.new_zeros((n_cells, n_frames - self.lead, SKETCH))
        for start in range(0, n_values, _PART):
            signs = normal(generator, (n_cells, longest, 1), self.scales).sign()
            for group, vectors in self._embed(cells, slice(start, start + _PART)):
                done = start * n_cells + group.start * min(_PART, n_values - start)
                monitor.progress("delay vectors", done, n_values * n_cells)
                width = vectors.shape[2]
                sketches[group].baddbmm_(vectors, signs[group, :width] * directions[:width])
        return patches.total(sketches)

    def _embed(self, cells: Tensor, part: slice = slice(None)) -> Iterator[tuple[slice, Tensor]]:
        """Groups of `cells`, and the delay vectors `(cells, N, width)` of `part` of them, less the mean."""
        span, width = self.span, int(self.dimensions[:, part].sum(1).max())
        size = batch_size(width * self.cells.shape[1], cells.device)
        for start in range(0, len(cells), size):
            group = slice(start, start + size)
            mean = to_float(self.cells[group, :, part], self.scales.dtype).mean(1, keepdim=True)
            values = (to_float(cells[group, :, part], mean.dtype) - mean) * self.scales[group, None, part]
            yield group, self._delay_vectors(values, (group, part), span, width)

    def _delay_vectors(self, values: Tensor, where: tuple[slice, slice], span: int, width: int) -> Tensor:
        # Cells differ in Σ dᵢ. The coordinates that one lacks read an extra variable, which is all zeros.
        series = F.pad(rearrange(values, "cell t value -> (cell value) t"), (0, 0, 0, 1)).T
        delays, dimensions = self.delays[where], self.dimensions[where]
        used = torch.arange(width, device=series.device) < dimensions.sum(1, keepdim=True)
        variables = torch.full_like(used, series.shape[1] - 1, dtype=torch.long)
        lags = torch.zeros_like(variables)
        variables[used], lags[used] = coordinates(delays.flatten(), dimensions.flatten())
        if self.lags == "past":
            series, lags = torch.cat([series.T[:, :1].expand(-1, span), series.T], 1).T, span - lags
        return lagged(series, variables, lags, len(series) - span).mT
