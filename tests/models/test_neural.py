import pytest
import torch

import dtzoo
from dtzoo.base.frames import to_uint8
from dtzoo.metrics import mse
from tests.footage import texture


def current(n_frames=40):
    """A pattern that flows to the right by two pixels a frame. No pixel's own past tells its future."""
    pattern = 0.5 + 0.12 * texture((1, 16, 32 + 2 * n_frames), 0.8, 0)
    return to_uint8(torch.stack([pattern[..., 2 * time : 2 * time + 32] for time in range(n_frames)]).flip(0))


def flow_of(video):
    """How well each frame, moved two pixels to the right, matches the next."""
    video = video.float() - video.float().mean(0)
    return torch.cosine_similarity(video[:-1, ..., :-2].flatten(), video[1:, ..., 2:].flatten(), 0)


@pytest.mark.slow
def test_training_teaches_it_the_flow():
    trained, untrained = (
        dtzoo.create_model("neural", steps=steps, width=32, batch=4, learning_rate=0.005).fit(current())
        for steps in (500, 1)
    )
    assert flow_of(trained.synthesize(40)[20:]) > 0.6 > 0.35 > flow_of(untrained.synthesize(40)[20:])
    errors = [mse(model.predict(current()[:30], 1), current()[30:31]) for model in (trained, untrained)]
    assert errors[0] < errors[1] / 2


def test_a_still_area_stays_still_and_few_frames_are_kept():
    clip = current()
    clip[..., :8] = 90
    model = dtzoo.create_model("neural", steps=2, width=4).fit(clip)
    video = model.synthesize(20)
    assert (video[..., :8] == 90).all()
    assert video[..., 12:].float().std(0).mean() > 10
    assert dtzoo.create_model("neural", steps=2, width=4).fit(clip.repeat(3, 1, 1, 1)).nbytes == model.nbytes
