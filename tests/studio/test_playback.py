import pytest
import torch

import dtzoo
from dtzoo.base.frames import Clip
from dtzoo.modeling.live import Live
from dtzoo.models import model_class
from dtzoo.studio.player import Look, Pace, Player
from tests.clips import drifting_blobs, quick_model


def moved(model, slider):
    """The controls with `slider` at the end of its range that lies further from neutral."""
    value = max(slider.low, slider.high, key=lambda end: abs(end - slider.neutral))
    if slider.index is None:
        return {slider.control: value}
    group = [other for other in model.sliders() if other.control == slider.control]
    return {slider.control: [value if other == slider else other.neutral for other in group]}


def one_by_one(live, n_frames):
    return torch.cat([live.advance(1) for _ in range(n_frames)]).float()


@pytest.fixture(scope="module")
def lds():
    return quick_model("lds").fit(drifting_blobs())


@pytest.mark.parametrize(
    "name", [name for name in dtzoo.list_models() if "speed" in model_class(name).controls()]
)
def test_every_slider_shows_within_five_frames(name, device):
    model = quick_model(name).to(device).fit(drifting_blobs())
    for slider in model.sliders():
        untouched, edited = Live(model), Live(model)
        assert torch.equal(untouched.advance(10), edited.advance(10))
        edited.edit(moved(model, slider))
        assert float((one_by_one(untouched, 5) - one_by_one(edited, 5)).abs().max()) > 5, slider


def test_an_edit_goes_on_from_the_present_frame(lds):
    live = Live(lds)
    before = one_by_one(live, 30)
    live.edit({"speed": 0})
    assert (one_by_one(live, 5) - before[-1]).abs().max() <= 1
    live.edit({})
    usual_step = before.diff(dim=0).abs().mean()
    assert 0.3 * usual_step < (one_by_one(live, 1) - before[-1]).abs().mean() < 2 * usual_step


def test_a_refused_edit_leaves_the_sequence_running(lds):
    untouched, live = Live(lds), Live(lds)
    with pytest.raises(dtzoo.DtzooError, match="no control 'variety'"):
        live.edit({"variety": 1})
    assert torch.equal(live.advance(3), untouched.advance(3))


def advances(fps, timings):
    """The frames that pass for each picture, given the seconds that the model and then the viewer take."""
    now = 0.0
    pace, counts = Pace(fps, lambda: now), []
    for working, viewing in timings:
        counts.append(pace.due())
        now += working
        pace.answered()
        now += viewing
    return counts


def test_a_prompt_viewer_sees_every_frame():
    assert advances(25, [(0.005, 0.028), (0.005, 0.045), (0.005, 0.032)] * 20) == [1] * 60


def test_a_slow_viewer_drops_frames_and_keeps_time():
    assert sum(advances(25, [(0.005, 0.125)] * 101)) == pytest.approx(1 + 13 * 25, abs=1)


def test_neither_a_slow_model_nor_a_pause_builds_a_debt():
    assert advances(25, [(0.5, 0.001)] * 10) == [1] * 10
    assert advances(25, [(0.005, 60)] * 3) == [1] * 3


def test_a_new_seed_starts_another_sequence(lds):
    def first_picture(seed):
        return Player(Clip(lds.template), lds).next_pictures(Look(seed=seed))[1]

    assert first_picture(1) == first_picture(1) != first_picture(2)
