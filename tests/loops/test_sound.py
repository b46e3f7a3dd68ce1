import math

import pytest
import torch

from dtzoo.loops.sound import looped_sound
from dtzoo.ops.noise import seeded

RATE, FPS = 8000, 25
ONE_PASS = [*range(50, 90), *range(10, 50)]


@pytest.mark.parametrize("sources", [ONE_PASS, list(range(100)), [*ONE_PASS, *range(50, 80), *range(30, 50)]])
@pytest.mark.parametrize("pitch", [110.0, 113.3])
def test_a_hum_loops_without_a_click(sources, pitch):
    hum = (torch.arange(4 * RATE) * math.tau * pitch / RATE).sin()[None]
    loop = looped_sound(hum, RATE, sources, FPS)
    assert loop.shape == (1, len(sources) * RATE // FPS)
    assert (loop - loop.roll(1, 1)).abs().max() < 1.5 * hum.diff().abs().max()
    assert loop[0, [0, -1]].abs().max() < 0.1


def test_surf_keeps_its_loudness_and_its_time_with_the_picture():
    surf = torch.randn(2, 4 * RATE, generator=seeded(0))
    loudness = looped_sound(surf, RATE, ONE_PASS, FPS).unflatten(1, (-1, 800)).std(2)
    assert 0.85 < loudness.min() < loudness.max() < 1.15
    surf[0, 70 * RATE // FPS] = 100
    assert looped_sound(surf, RATE, ONE_PASS, FPS)[0].argmax() * FPS / RATE == pytest.approx(20, abs=0.3)
