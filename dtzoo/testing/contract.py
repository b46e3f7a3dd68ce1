"""What every registered model must do."""

import contextlib
import functools
import inspect
import itertools
import random
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from dtzoo.base.errors import DataError, NotFittedError, OptionError, UnsupportedError
from dtzoo.base.frames import to_float
from dtzoo.metrics import mse
from dtzoo.metrics.scores import steps
from dtzoo.modeling.model import Model, Slider
from dtzoo.models import create_model, load, model_class
from dtzoo.testing.clips import drifting_blobs, noisy_cycles

CLIPS = {
    "colour": drifting_blobs(),
    "grey": to_float(drifting_blobs(channels=1, size=(21, 27))),
    "series": noisy_cycles(),
}
CPU = torch.device("cpu")
FPS = 12.5
UNIT_GAP = 1e-3  # In a series that varies by about 1: an iterative fit may magnify rounding.
DEVICE_GAP = 0.5  # Grey levels, on average: devices may round differently, and no more.


@contextlib.contextmanager
def _setting(read: Callable[[], Any], write: Callable[[Any], None], value: Any) -> Iterator[None]:
    before = read()
    write(value)
    try:
        yield
        assert read() == value, "The caller's setting was not put back."
    finally:
        write(before)


@contextlib.contextmanager
def _training_code(device: torch.device) -> Iterator[None]:
    """The settings that a training script may have, all at once."""
    with (
        torch.inference_mode(),
        torch.autocast("cuda" if device.type == "cuda" else "cpu"),
        _setting(torch.get_default_dtype, torch.set_default_dtype, torch.float64),
        _setting(torch.get_float32_matmul_precision, torch.set_float32_matmul_precision, "medium"),
        _setting(torch.get_deterministic_debug_mode, torch.set_deterministic_debug_mode, 2),
    ):
        yield


every_layout = pytest.mark.parametrize("layout", CLIPS)
may_warn = pytest.mark.filterwarnings("ignore::dtzoo.DtzooWarning")


class ModelContract:
    """Tests for pytest to run on one model. Subclass it in a test file:

        class TestShimmer(ModelContract):
            name = "shimmer"

    Attributes:
        name: The name under which the model is registered.
        arguments: For its constructor, such as fewer rounds to make the tests quick.
    """

    name: ClassVar[str]
    arguments: ClassVar[Mapping[str, Any]] = {}

    @pytest.fixture
    def device(self) -> torch.device:
        """CUDA where there is one, else the CPU. Override this fixture to test another device."""
        return torch.empty(0, device="cuda" if torch.cuda.is_available() else "cpu").device

    @classmethod
    def create(cls, **arguments: Any) -> Model[Any]:
        """A new model."""
        return create_model(cls.name, **{**cls.arguments, **arguments})

    @classmethod
    def fitted(cls, layout: str = "colour", device: torch.device = CPU) -> Model[Any]:
        """The model fitted to one of `CLIPS`. The tests share it, so none may change it."""
        if layout == "series" and not model_class(cls.name).takes_series:
            pytest.skip("a video model")
        return _fit_once(cls.create, layout, device)

    @every_layout
    def test_gives_back_the_layout_and_dtype_on_its_device(self, layout: str, device: torch.device) -> None:
        clip, model = CLIPS[layout], self.fitted(layout, device)
        assert {tensor.device for tensor in model.state_dict().values()} == {device}
        for frames in (model.synthesize(5), model.predict(clip[:20], 5), model.predict(clip[:1], 5)):
            assert (frames.shape, frames.dtype, frames.device) == ((5, *clip.shape[1:]), clip.dtype, device)
            assert not frames.requires_grad
            assert frames.isfinite().all()
            assert layout != "grey" or 0 <= frames.min() <= frames.max() <= 1

    def test_takes_numpy_and_leaves_its_input_and_global_state_alone(self) -> None:
        array, before = CLIPS["colour"].numpy().copy(), _random_states()
        model = self.create().fit(array)
        assert (array == CLIPS["colour"].numpy()).all()
        array[:] = 0
        assert torch.equal(model.synthesize(10), self.fitted().synthesize(10))
        model.predict(CLIPS["colour"], 1)
        assert _random_states() == before

    def test_one_seed_gives_one_sequence(self) -> None:
        model = self.fitted()
        video = model.synthesize(150, seed=3)
        assert torch.equal(model.synthesize(9, seed=3), video[:9])
        for size in (7, 75):
            chunks = list(itertools.islice(model.stream(seed=3, chunk_size=size), 150 // size))
            assert {len(chunk) for chunk in chunks} == {size}
            assert torch.equal(torch.cat(chunks), video[: 150 // size * size])
        assert not torch.equal(model.synthesize(150, seed=4), video)

    def test_the_callers_torch_settings_change_nothing(self, device: torch.device) -> None:
        def results(model: Model[Any]) -> list[torch.Tensor]:
            looped = [model.synthesize(9, loop=True)] if model.can_loop else []
            return [next(model.stream(seed=1)), model.predict(CLIPS["colour"][:20], 3), *looped]

        expected = results(self.fitted("colour", device))
        with _training_code(device), contextlib.nullcontext() if device == CPU else _RepeatableOnCuda():
            model = self.create().to(device).fit(CLIPS["colour"], seed=0)
            inside = results(model)
        assert all(map(torch.equal, inside, expected))
        assert torch.equal(next(model.stream(seed=1)), expected[0])

    def test_a_variables_unit_and_offset_change_nothing_else(self) -> None:
        if not model_class(self.name).takes_series:
            pytest.skip("a video model")
        clip = CLIPS["series"].double()
        scale, offset = clip.new_tensor([1e5, 1e-4, 3, 1]), clip.new_tensor([9e6, 0, -500, 0])
        plain, other = self.create().fit(clip), self.create().fit(clip * scale + offset)
        for made, expected in [
            (other.synthesize(30), plain.synthesize(30)),
            (other.predict(clip[:40] * scale + offset, 5), plain.predict(clip[:40], 5)),
        ]:
            torch.testing.assert_close((made - offset) / scale, expected, rtol=0, atol=UNIT_GAP)

    def test_prediction_is_free_of_noise(self) -> None:
        model = self.fitted()
        state = model._observe(CLIPS["colour"][:25])
        with torch.no_grad(), _NoRandomDraws():
            model._advance(state, 6, None)

    def test_prediction_follows_its_history(self) -> None:
        model, clip = self.fitted(), CLIPS["colour"]
        for cut, other in itertools.permutations((15, 25)):
            own, foreign = (mse(model(clip[:end]), clip[cut : cut + 1]) for end in (cut, other))
            assert own < foreign

    @every_layout
    def test_survives_save_and_load(self, layout: str, device: torch.device, tmp_path: Path) -> None:
        model = self.fitted(layout, device)
        model.save(tmp_path / "model.safetensors")
        loaded = load(tmp_path / "model.safetensors", device=device)
        assert (type(loaded), loaded.arguments, loaded.fps) == (type(model), model.arguments, FPS)
        assert torch.equal(loaded.synthesize(20, seed=1), model.synthesize(20, seed=1))

    def test_state_dict_moves_between_devices_and_casts_change_nothing(self, device: torch.device) -> None:
        model, moved = self.fitted(), self.create()
        moved.load_state_dict(model.state_dict())
        assert moved.fps == FPS
        moved.to(device).half()
        difference = moved.synthesize(5, seed=2).cpu().float() - model.synthesize(5, seed=2).float()
        assert difference.abs().mean() < DEVICE_GAP
        assert torch.equal(moved.cpu().synthesize(5, seed=2), model.synthesize(5, seed=2))

    @may_warn
    def test_a_still_clip_gives_a_still_result(self) -> None:
        frame = CLIPS["colour"][:1]
        model = self.create().fit(frame.expand(max(12, model_class(self.name).min_frames), -1, -1, -1))
        assert torch.equal(model.synthesize(70), frame.expand(70, -1, -1, -1))

    @may_warn
    def test_the_shortest_clip_works(self) -> None:
        clip = CLIPS["grey"][: model_class(self.name).min_frames]
        assert self.create().fit(clip).synthesize(70).isfinite().all()
        with pytest.raises(DataError, match="too few"):
            self.create().fit(clip[:-1])

    def test_loops_or_refuses(self, device: torch.device) -> None:
        model = self.fitted("colour", device)
        if not model.can_loop:
            with pytest.raises(UnsupportedError, match=f"'{self.name}' cannot loop"):
                model.synthesize(30, loop=True)
            return
        # `stream`, since `synthesize` gives the length asked for even if the model makes too few frames.
        video = torch.cat(list(model.stream(n_frames=70, loop=True))).cpu()
        around = steps(torch.cat([video, video[:1]]))
        assert len(video) == 70
        assert around[-1] <= around[:-1].quantile(0.95)
        assert sum(map(len, model.stream(n_frames=1, loop=True))) == 1

    def test_a_mask_freezes_what_lies_outside_it(self, device: torch.device) -> None:
        mask = torch.zeros(8, 10, dtype=torch.bool)
        mask[:, 5:] = True
        model = self.fitted("colour", device)
        masked, plain = model.synthesize(20, mask=mask).cpu(), model.synthesize(20).cpu()
        assert (masked[..., :13] == plain[:1, ..., :13]).all()
        assert torch.equal(masked[..., 20:], plain[..., 20:])

    def test_neutral_sliders_change_nothing_and_moved_ones_survive_saving(
        self, device: torch.device, tmp_path: Path
    ) -> None:
        model = self.fitted("colour", device)
        video = model.synthesize(10)
        assert torch.equal(_slide(model, lambda slider: slider.neutral).synthesize(10), video)
        changed = _slide(model, lambda slider: (slider.neutral + slider.high) / 2)
        changed.save(tmp_path / "edited.safetensors")
        loaded = load(tmp_path / "edited.safetensors", device)
        copied = self.create().to(device)
        copied.load_state_dict(changed.state_dict())
        for other in (loaded, copied):
            assert other.arguments == changed.arguments
            assert torch.equal(other.synthesize(10), changed.synthesize(10))
        assert torch.equal(model.synthesize(10), video)

    def test_mistakes_name_their_cause(self) -> None:
        with pytest.raises(NotFittedError):
            self.create().synthesize(1)
        with pytest.raises(OptionError, match="no_such_option"):
            self.create(no_such_option=3)
        with pytest.raises(UnsupportedError, match="no control 'no_such_control'"):
            self.fitted().edit(no_such_control=2)
        with pytest.raises(DataError, match="fitted on"):
            self.fitted().predict(CLIPS["grey"], 1)
        if not model_class(self.name).takes_series:
            with pytest.raises(UnsupportedError, match="needs a video"):
                self.create().fit(CLIPS["series"])

    def test_constructor_takes_only_named_typed_arguments_with_defaults(self) -> None:
        for parameter in inspect.signature(model_class(self.name)).parameters.values():
            assert parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
            assert parameter.empty not in (parameter.annotation, parameter.default)


class _NoRandomDraws(TorchDispatchMode):
    """Fails at the first operation of torch that draws random numbers, from any generator."""

    def __torch_dispatch__(self, op: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        assert torch.Tag.nondeterministic_seeded not in op.tags, f"{op} drew noise without a generator."
        return op(*args, **(kwargs or {}))


class _RepeatableOnCuda(TorchDispatchMode):
    """Fails at an operation off the CPU that `use_deterministic_algorithms(True)` refuses on CUDA."""

    _REFUSED = re.compile(
        r"aten\.(histc|put_?|max_unpool\dd|(nan)?median\.dim|nll_loss2d_forward|(avg_pool3d|_?adaptive_\w+"
        r"|fractional_\w+|grid_sampler_\dd|reflection_pad\dd|_?upsample_(bi|tri)?(linear|cubic)\w+)_backward)\b"
    )

    def __torch_dispatch__(self, op: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        weighted_count = op is torch.ops.aten.bincount.default and len(args) > 1 and args[1] is not None
        if weighted_count or self._REFUSED.match(str(op)):
            assert args[0].device.type == "cpu", f"{op} has no repeatable form on CUDA."
        return op(*args, **(kwargs or {}))


@functools.cache
def _fit_once(create: Callable[[], Model[Any]], layout: str, device: torch.device, /) -> Model[Any]:
    return create().to(device).fit(CLIPS[layout], fps=FPS)


def _random_states() -> tuple[Any, ...]:
    return torch.get_rng_state().tolist(), repr(np.random.get_state()), random.getstate()


def _slide(model: Model[Any], value_of: Callable[[Slider], float]) -> Model[Any]:
    """`model` with each of its sliders set to a value."""
    controls: dict[str, Any] = {}
    for slider in model.sliders():
        value = value_of(slider)
        controls[slider.control] = (
            value if slider.index is None else (*controls.get(slider.control, ()), value)
        )
    return model.edit(**controls)
