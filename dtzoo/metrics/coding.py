"""The linear models as codecs: the two curves of Doretto (2002), figures 2.3 to 2.8, and sizes in bytes."""

import math
from typing import Any

import torch
from torch import Tensor

from dtzoo.base.errors import UnsupportedError
from dtzoo.base.frames import Frames, as_frames
from dtzoo.metrics.prediction import mse
from dtzoo.modeling.linear import LinearModel
from dtzoo.models import Model, create_model

_N_POINTS = 10
_N_TRIALS = 4


def error_against_states(model: Model[Any], clip: Frames) -> Tensor:
    """How the error of `reconstruct` falls as a linear model gets more states.

    Args:
        model: A linear model. Copies of it are fitted, each with another `n_states`.
        clip: The frames to fit and reconstruct.

    Returns:
        Rows of (states, root mean squared error).

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> rows = dtzoo.metrics.error_against_states(dtzoo.create_model("lds"), video)
        >>> bool(rows[-1, 1] < rows[0, 1])
        True
    """
    clip = as_frames(clip, min_frames=2)
    most = min(len(clip) - 1, clip[0].numel())
    counts = torch.logspace(0, math.log10(most), _N_POINTS).round().long().unique().tolist()
    errors = [mse(_like(model, n_states=n).fit(clip).reconstruct(clip), clip) ** 0.5 for n in counts]
    return torch.tensor([counts, errors]).T


def error_against_length(model: Model[Any], clip: Frames) -> Tensor:
    """How the error in predicting the next frame changes as a model is fitted to more frames.

    Args:
        model: Copies of it are fitted.
        clip: The frames. Every length is tried on the same few frames at its end.

    Returns:
        Rows of (training frames, mean, standard deviation) of the root mean squared error.

    Examples:
        >>> import dtzoo
        >>> rows = dtzoo.metrics.error_against_length(dtzoo.create_model("lds"), dtzoo.samples.sine(16))
        >>> int(rows[0, 0]), rows.shape[1]
        (4, 3)
    """
    clip = as_frames(clip, min_frames=_N_TRIALS + 4)
    targets = range(len(clip) - _N_TRIALS, len(clip))
    rows = []
    for length in torch.linspace(4, targets[0], _N_POINTS).long().unique().tolist():
        histories = [clip[target - length : target] for target in targets]
        guesses = [_like(model).fit(history).predict(history, 1) for history in histories]
        errors = torch.tensor(
            [mse(guess, clip[[t]]) ** 0.5 for guess, t in zip(guesses, targets, strict=True)]
        )
        rows.append([length, float(errors.mean()), float(errors.std())])
    return torch.tensor(rows)


def compression(model: Model[Any], clip: Frames, tolerance: float = 0.05) -> dict[str, float]:
    """How small a linear model and its code are, beside the clip that they stand for.

    Args:
        model: A fitted linear model.
        clip: The frames to encode.
        tolerance: As for the model's `encode`.

    Returns:
        `clip_bytes`, `model_bytes` and `code_bytes`; the `ratio` of the first to the sum of the others; and
            the `mse` after decoding.

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> model = dtzoo.create_model("lds", n_states=3).fit(video)
        >>> dtzoo.metrics.compression(model, video)["ratio"] > 1
        True
    """
    model, clip = as_linear(model), as_frames(clip)
    code = model.encode(clip, tolerance)
    return {
        "clip_bytes": clip.nbytes,
        "model_bytes": model.nbytes,
        "code_bytes": len(code),
        "ratio": clip.nbytes / (model.nbytes + len(code)),
        "mse": mse(model.decode(code), clip),
    }


def _like(model: Model[Any], **changes: Any) -> LinearModel:
    return as_linear(create_model(as_linear(model).name, **model.arguments | changes)).to(model.device)


def as_linear(model: Model[Any]) -> LinearModel:
    """`model`, if it can code frames."""
    if not isinstance(model, LinearModel):
        raise UnsupportedError(
            f"The model '{model.name}' does not code frames. Use a linear one such as lds."
        )
    return model
