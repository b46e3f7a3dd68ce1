"""What every registered model must do. `pytest --device simgpu` runs the device tests on a pretend GPU."""

import functools
import inspect
import itertools
import random
import warnings

import numpy as np
import pytest
import torch

import dtzoo
from dtzoo.base.errors import DataError, NotFittedError, OptionError, UnsupportedError
from dtzoo.base.frames import to_float
from dtzoo.metrics.scores import steps
from dtzoo.models import model_class
from tests.clips import drifting_blobs, noisy_cycles, quick_model

CLIPS = {
    "colour": drifting_blobs(),
    "grey": to_float(drifting_blobs(channels=1, size=(21, 27))),
    "series": noisy_cycles(),
}
NAMES = dtzoo.list_models()

every_model = pytest.mark.parametrize("name", NAMES)
every_layout = pytest.mark.parametrize("layout", CLIPS)


@functools.cache
def fitted(name, layout="colour", device="cpu"):
    if layout == "series" and not model_class(name).takes_series:
        pytest.skip("a video model")
    return quick_model(name).to(device).fit(CLIPS[layout], fps=12.5)


@every_model
@every_layout
def test_gives_back_the_layout_and_dtype_on_its_device(name, layout, device):
    clip, model = CLIPS[layout], fitted(name, layout, device)
    assert {tensor.device for tensor in model.state_dict().values()} == {device}
    for frames in (model.synthesize(5), model.predict(clip[:20], 5), model.predict(clip[:1], 5)):
        assert (frames.shape, frames.dtype, frames.device) == ((5, *clip.shape[1:]), clip.dtype, device)
        assert not frames.requires_grad
        assert frames.isfinite().all()
        assert layout != "grey" or 0 <= frames.min() <= frames.max() <= 1


@every_model
def test_takes_numpy_and_leaves_its_input_and_global_state_alone(name):
    array = CLIPS["colour"].numpy().copy()
    before = torch.get_rng_state(), np.random.get_state()[1].copy(), random.getstate()
    model = quick_model(name).fit(array)
    assert (array == CLIPS["colour"].numpy()).all()
    array[:] = 0
    assert torch.equal(model.synthesize(10), fitted(name).synthesize(10))
    assert torch.equal(before[0], torch.get_rng_state())
    assert (before[1] == np.random.get_state()[1]).all()
    assert before[2] == random.getstate()


@every_model
def test_one_seed_gives_one_sequence(name):
    model = fitted(name)
    video = model.synthesize(150, seed=3)
    assert torch.equal(model.synthesize(9, seed=3), video[:9])
    for size in (7, 75):
        chunks = list(itertools.islice(model.stream(seed=3, chunk_size=size), 150 // size))
        assert {len(chunk) for chunk in chunks} == {size}
        assert torch.equal(torch.cat(chunks), video[: 150 // size * size])
    assert not torch.equal(model.synthesize(150, seed=4), video)


@every_model
def test_prediction_is_free_of_noise(name):
    model, history = fitted(name), CLIPS["colour"][:25]
    assert torch.equal(model.predict(history, 6)[:3], model(history, 3))


@every_model
@every_layout
def test_survives_save_and_load(name, layout, device, tmp_path):
    model = fitted(name, layout, device)
    model.save(tmp_path / "model.safetensors")
    loaded = dtzoo.load(tmp_path / "model.safetensors", device=device)
    assert (type(loaded), loaded.arguments, loaded.fps) == (type(model), model.arguments, 12.5)
    assert torch.equal(loaded.synthesize(20, seed=1), model.synthesize(20, seed=1))


@every_model
def test_state_dict_moves_between_devices_and_casts_change_nothing(name, device):
    model = fitted(name)
    moved = quick_model(name)
    moved.load_state_dict(model.state_dict())
    moved.to(device).half()
    difference = moved.synthesize(5, seed=2).cpu().float() - model.synthesize(5, seed=2).float()
    assert difference.abs().mean() < 0.5
    assert torch.equal(moved.cpu().synthesize(5, seed=2), model.synthesize(5, seed=2))


@every_model
def test_a_still_clip_gives_a_still_result(name):
    still = CLIPS["colour"][:1].expand(12, -1, -1, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dtzoo.DtzooWarning)
        model = quick_model(name).fit(still)
    assert torch.equal(model.synthesize(70), still[:1].expand(70, -1, -1, -1))


@every_model
@pytest.mark.filterwarnings("ignore::dtzoo.DtzooWarning")
def test_the_shortest_clip_works(name):
    clip = CLIPS["grey"][: model_class(name).min_frames]
    assert quick_model(name).fit(clip).synthesize(70).isfinite().all()
    with pytest.raises(DataError, match="too few"):
        quick_model(name).fit(clip[:-1])


@every_model
def test_loops_or_refuses(name, device):
    model = fitted(name, "colour", device)
    if not model.can_loop:
        with pytest.raises(UnsupportedError, match=f"'{name}' cannot loop"):
            model.synthesize(30, loop=True)
        return
    video = model.synthesize(70, loop=True).cpu()
    around = steps(torch.cat([video, video[:1]]))
    assert len(video) == 70
    assert around[-1] <= around[:-1].quantile(0.95)
    assert len(model.synthesize(1, loop=True)) == 1


@every_model
def test_a_mask_freezes_what_lies_outside_it(name, device):
    mask = torch.zeros(8, 10, dtype=torch.bool)
    mask[:, 5:] = True
    model = fitted(name, "colour", device)
    masked, plain = model.synthesize(20, mask=mask).cpu(), model.synthesize(20).cpu()
    assert (masked[..., :13] == plain[:1, ..., :13]).all()
    assert torch.equal(masked[..., 20:], plain[..., 20:])


@every_model
def test_neutral_sliders_change_nothing_and_moved_ones_survive_saving(name, device, tmp_path):
    model = fitted(name, "colour", device)
    video = model.synthesize(10)

    def edited(value_of):
        controls = {}
        for slider in model.sliders():
            value = value_of(slider)
            controls[slider.control] = (
                value if slider.index is None else (*controls.get(slider.control, ()), value)
            )
        return model.edit(**controls)

    assert torch.equal(edited(lambda slider: slider.neutral).synthesize(10), video)
    changed = edited(lambda slider: (slider.neutral + slider.high) / 2)
    changed.save(tmp_path / "edited.safetensors")
    assert torch.equal(
        dtzoo.load(tmp_path / "edited.safetensors", device).synthesize(10), changed.synthesize(10)
    )
    assert torch.equal(model.synthesize(10), video)


@every_model
def test_mistakes_name_their_cause(name):
    with pytest.raises(NotFittedError):
        quick_model(name).synthesize(1)
    with pytest.raises(OptionError, match="n_stats"):
        quick_model(name, n_stats=3)
    with pytest.raises(UnsupportedError, match="no control 'warp'"):
        fitted(name).edit(warp=2)
    with pytest.raises(DataError, match="fitted on"):
        fitted(name).predict(CLIPS["grey"], 1)
    if not model_class(name).takes_series:
        with pytest.raises(UnsupportedError, match="needs a video"):
            quick_model(name).fit(CLIPS["series"])


@every_model
def test_constructor_takes_only_named_typed_arguments_with_defaults(name):
    for parameter in inspect.signature(model_class(name)).parameters.values():
        assert parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        assert parameter.empty not in (parameter.annotation, parameter.default)
