import pytest
import torch

import dtzoo
from tests.clips import drifting_blobs
from tests.studio.client import serving


@pytest.fixture(scope="package")
def client():
    with serving(torch.device("cpu")) as client:
        yield client


@pytest.fixture(scope="package")
def clip_file(tmp_path_factory):
    """A clip whose name a shell, Hydra and HTML would each misread."""
    path = tmp_path_factory.mktemp("clips") / "it's <img src=x>, [été] $HOME.mkv"
    dtzoo.write_video(path, drifting_blobs(size=(48, 64)))
    return path


@pytest.fixture(scope="package")
def cut_file(tmp_path_factory):
    """A clip of 70 frames with a scene cut at frame 30."""
    path = tmp_path_factory.mktemp("clips") / "cut.mkv"
    generator = torch.Generator().manual_seed(0)
    scenes = torch.rand(2, 3, 6, 8, generator=generator)[[0] * 30 + [1] * 40]
    flickering = 0.9 * scenes + 0.05 * torch.rand(scenes.shape, generator=generator)
    dtzoo.write_video(path, torch.nn.functional.interpolate(flickering, scale_factor=8))
    return path
