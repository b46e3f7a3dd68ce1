"""Distances and angles between clips or fitted models."""

import torch
from torch import Tensor

from dtzoo.base.checks import Count, checked
from dtzoo.base.devices import resolve_device
from dtzoo.recognition import observability
from dtzoo.recognition.features import select
from dtzoo.recognition.inputs import Input, Inputs, as_items, frame_shape
from dtzoo.recognition.methods import THESIS_ORDER, Basis, Method, Metric


@checked
def distances(
    clips: Inputs,
    metric: Metric = "martin",
    n_states: Count | None = None,
    horizon: Count | None = THESIS_ORDER,
    *,
    basis: Basis = "pca",
    others: Inputs | None = None,
    device: str | torch.device | None = None,
) -> Tensor:
    """How far apart clips are, by the way that they move.

    Args:
        clips: Videos `(T, C, H, W)` or `(T, H, W)`, series `(T, D)` or fitted `lds` models, in a list or
            stacked. They may differ in length, but not in the shape of a frame.
        metric: From Doretto (2002): `martin` (eq. 3.10), `subspace_angle` (the largest principal angle) or
            `geodesic` (eq. 3.4). For videos that need not show the same view: `spectrum` or `hybrid`. As a
            baseline: `mean_frame`.
        n_states: States of the model fitted to each clip. By default 20, or half the frames of the shortest
            clip if that is less. A fitted model keeps its own.
        horizon: How many frames of each model's future are compared. `None` is the infinite horizon.
        basis: Principal or independent components. Both span one space, so only `geodesic` tells them apart.
        others: Compare `clips` with these M instead of with each other, for a result `(N, M)`.
        device: Where to compute, and to leave the result. By default, where the first clip is.

    Returns:
        The distances, not their squares, between all pairs, as float64 `(N, N)`.

    Examples:
        >>> import dtzoo
        >>> makers = (dtzoo.samples.water, dtzoo.samples.fire)
        >>> clips = [make(16, (24, 24), seed).frames for make in makers for seed in (0, 1)]
        >>> apart = dtzoo.recognition.distances(clips, metric="spectrum")
        >>> bool(apart[0, 1] < apart[0, 2])  # Water is nearer to water than to fire.
        True
    """
    items = as_items(clips)
    other_items = [] if others is None else as_items(others, frame_shape(items[0]))
    method = Method(metric, n_states, horizon, basis).suited_to(items + other_items)
    target = items[0].device if device is None else resolve_device(device)
    features = method.describe(items, target)
    return method.compare(features, method.describe(other_items, target) if other_items else None)


@checked
def principal_angles(
    first: Input, second: Input, n_states: Count | None = None, horizon: Count | None = THESIS_ORDER
) -> Tensor:
    """The angles between the observability spaces of two clips: the futures that their models can make.

    Args:
        first: A clip or a fitted `lds` model.
        second: Another, with frames of the same shape.
        n_states: As for `distances`.
        horizon: As for `distances`.

    Returns:
        Radians, ascending. There are as many as the smaller space has dimensions.

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> dtzoo.recognition.principal_angles(video, video, n_states=3).round(decimals=3).tolist()
        [0.0, 0.0, 0.0]
    """
    items = as_items([first, second])
    both = Method("martin", n_states, horizon, "pca").suited_to(items).describe(items, items[0].device)
    angles = observability.angles(select(both, [0]), select(both, [1]), horizon)[0, 0]
    return angles[len(angles) - int(both["rank"].min()) :]
