import numpy as np
import pytest
import torch
from scipy import ndimage

from dtzoo.ops.blur import blur, blur_matrix, box_blur
from dtzoo.ops.noise import seeded

MODES = {"repeat": "nearest", "mirror": "reflect", "wrap": "wrap"}


def noise(*shape):
    return torch.rand(shape, generator=seeded(0), dtype=torch.float64)


@pytest.mark.parametrize("border", MODES)
@pytest.mark.parametrize("sigma", [0, 0.8, 5, 60])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3, 70, 131)])
def test_agrees_with_scipy(shape, sigma, border, device):
    images = noise(*shape)
    found = blur(images.to(device), sigma, border)
    assert found.device == device
    expected = ndimage.gaussian_filter(images.numpy(), sigma, mode=MODES[border], axes=(-2, -1))
    np.testing.assert_allclose(found.cpu(), expected, atol=1e-12)


def test_by_default_only_pixels_inside_are_averaged():
    image = noise(9, 140)
    total, weight = (ndimage.gaussian_filter(x, 3, mode="constant") for x in (image, np.ones(image.shape)))
    np.testing.assert_allclose(blur(image, 3), total / weight)


def test_each_axis_takes_its_own_sigma():
    clip = noise(12, 8, 9)
    expected = ndimage.gaussian_filter(clip, (2, 0, 1))
    np.testing.assert_allclose(blur(clip, (2, 0, 1), "mirror"), expected)


@pytest.mark.parametrize(
    ("given", "returned"), [(torch.uint8, torch.float32), (torch.half, torch.half), (torch.float32,) * 2]
)
def test_a_flat_image_stays_flat_in_any_dtype(given, returned):
    found = blur(torch.full((5, 300), 255, dtype=given), 200)
    torch.testing.assert_close(found, torch.full((5, 300), 255, dtype=returned))


def test_box_agrees_with_scipy_and_keeps_ones_exact(device):
    image = noise(70, 20)
    expected = ndimage.uniform_filter(image, 7, mode="nearest")
    np.testing.assert_allclose(box_blur(image.to(device), 3, "repeat").cpu(), expected)
    assert (box_blur(torch.ones(70, 20), 5) == 1).all()


def test_the_matrix_has_gaussian_rows_that_sum_to_one(device):
    places = torch.arange(80.0).double()
    expected = (-(((places[:, None] - places) / 2.5) ** 2) / 2).softmax(1)
    np.testing.assert_allclose(blur_matrix(80, 2.5, places.to(device)).cpu(), expected, atol=1e-13)
