import pytest
import torch
from scipy import stats

from dtzoo.ops.noise import hashed, seeded


def test_hashed_noise_is_normal_and_white_and_the_same_on_every_device(device):
    generator, like = seeded(0), torch.zeros(1)
    first, second = (hashed(generator, (256, 256), like.to(device)).cpu() for _ in range(2))
    assert stats.kstest(first.flatten(), "norm").pvalue > 0.01
    # Of 65,536 correlations of independent noise, the largest is about 4.5 deviations.
    for other, expected in ((first, 1), (second, 0)):
        products = (
            torch.fft.ifft2(torch.fft.fft2(first) * torch.fft.fft2(other).conj()).real.flatten() / 256**2
        )
        assert products[0] == pytest.approx(expected, abs=0.02)
        assert products[1:].abs().max() < 5.5 / 256
    torch.testing.assert_close(first, hashed(seeded(0), (256, 256), like))
    assert not hashed(None, (3,), like).any()
