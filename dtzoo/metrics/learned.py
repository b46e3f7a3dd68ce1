"""The learned score: how the frames look to the first two stages of an image classifier."""

import importlib.util
from pathlib import Path

import torch
import torch.nn.functional as F
from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor, nn

from dtzoo.base.errors import DataError, DtzooError, FileError
from dtzoo.base.files import PathLike, existing
from dtzoo.base.frames import (
    Frames,
    as_frames,
    evenly_spaced,
    matching,
    mean_frame,
    to_float,
    with_longer_side,
)
from dtzoo.ops.noise import normal, seeded

HUB_NAME = "timm/resnet18.a1_in1k"
_WEIGHTS_FILE = "model.safetensors"
_IMAGENET = ((0.485, 0.456, 0.406), (0.229, 0.224, 0.225))  # The mean and deviation of each channel.
_SIDE = 160
_MOST_FRAMES = 32
_GRID = 3
_STRIDE = 8  # Pixels for each feature of the second stage.
_N_SAMPLES = 2048
_N_DIRECTIONS = 48
_TINY = 1e-6


class LearnedScore:
    """The distance between a network's features of a synthesis and of the clip that it was learned from.

    It is the sliced Wasserstein-1 distance in each of 3×3 places, divided by that of the clip's mean frame.
    So the clip itself scores 0, and its mean frame 1. It judges single frames, at 160 pixels.

    Args:
        weights: A folder that holds `model.safetensors` of a ResNet-18, or that file. By default, those of
            `timm/resnet18.a1_in1k` come from the model hub, which needs the extra `dtzoo[learned]`.
    """

    def __init__(self, weights: PathLike | None = None) -> None:
        self._stages = _load_stages(_download() if weights is None else existing(weights))

    @torch.no_grad()
    def __call__(self, video: Frames, train: Frames) -> float:
        """The score of the synthesis `video` against the clip `train`. Lower is better."""
        train = as_frames(train, "training clip")
        video = matching(video, train, "synthesis")
        if train.ndim != 4:
            raise DataError("The learned score needs a video, and this is a series. Leave the score out.")
        self._stages.to(train.device)
        stages = zip(*map(self._profiles, (video, train, mean_frame(train)[None])), strict=True)
        ratios = [
            (ours - real).abs().mean() / ((flat - real).abs().mean() + _TINY) for ours, real, flat in stages
        ]
        return float(torch.stack(ratios).mean())

    def _profiles(self, frames: Tensor) -> list[Tensor]:
        """For each stage, the sorted projections `(places, directions, samples)` of its features."""
        height, width = frames.shape[2:]
        size = [max(length, _STRIDE * _GRID) for length in with_longer_side((height, width), _SIDE)]
        pictures = torch.cat(
            [
                F.interpolate(to_float(frame), size, mode="bilinear", antialias=True)
                for frame in evenly_spaced(frames, _MOST_FRAMES).split(1)
            ]
        )
        mean, deviation = torch.tensor(_IMAGENET, dtype=torch.float32).to(pictures.device)[..., None, None]
        features, profiles = (pictures - mean) / deviation, []
        for stage in self._stages:
            features = stage(features)
            places = [part for row in features.tensor_split(_GRID, 2) for part in row.tensor_split(_GRID, 3)]
            profiles.append(torch.stack([_profile(place) for place in places]))
        return profiles


def _profile(features: Tensor) -> Tensor:
    """A fixed sample of `features` `(T, C, h, w)`, projected on fixed directions and sorted along each."""
    generator = seeded(0)
    directions = normal(generator, (_N_DIRECTIONS, features.shape[1]), features)
    draws = torch.rand(2, _N_SAMPLES, generator=generator, dtype=torch.float64).to(features.device)
    times, pixels = (draws[0] * len(features)).long(), (draws[1] * features[0, 0].numel()).long()
    return (directions @ features.flatten(2)[times, :, pixels].T).sort().values


def _load_stages(path: Path) -> nn.ModuleList:
    from torchvision.models import resnet18  # Slow to import.

    path = existing(path / _WEIGHTS_FILE) if path.is_dir() else path
    with torch.device("meta"):  # Real tensors would be filled from the global random state.
        network = resnet18()
    try:
        network.load_state_dict(load_file(path), assign=True)
    except (SafetensorError, RuntimeError, OSError):
        raise FileError(f"'{path}' does not hold a ResNet-18. Use {_WEIGHTS_FILE} of {HUB_NAME}.") from None
    first = nn.Sequential(network.conv1, network.bn1, network.relu, network.maxpool, network.layer1)
    return nn.ModuleList([first, network.layer2]).float().eval()


def _download() -> Path:
    cure = f"name a folder that holds {_WEIGHTS_FILE} of {HUB_NAME}: learned_weights=FOLDER."
    if not importlib.util.find_spec("huggingface_hub"):
        raise DtzooError(f"The learned score needs its weights. Run pip install 'dtzoo[learned]', or {cure}")
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(HUB_NAME, _WEIGHTS_FILE))
    except Exception as error:  # Each release of the client has its own errors for a failed connection.
        raise FileError(
            f"Cannot download {HUB_NAME} ({type(error).__name__}). Check the connection, or {cure}"
        ) from None
