"""Series in mixed units, the seed of a fit, and the caller's torch settings."""

import threading

import pytest
import torch

import dtzoo
from dtzoo import workflows
from dtzoo.base.isolation import plain_torch
from dtzoo.modeling.units import Units
from tests.clips import drifting_blobs, noisy_cycles
from tests.mocap.takes import walk

MIXED = noisy_cycles(200).double() * torch.tensor([1e4, 1e-3, 1, 1]) + torch.tensor([1e5, 20, 0, 0])


def test_units_are_z_scores_and_give_back_the_ends_of_the_range_exactly():
    units, constants = Units(), torch.tensor([[0.3, 7], [0.1 + 0.2, 7]], dtype=torch.float64).repeat(100, 1)
    units.fit(clip := torch.cat([MIXED, constants], 1), enabled=True)
    standard = units.remove(clip)
    torch.testing.assert_close(standard[:, :4], (MIXED - MIXED.mean(0)) / MIXED.std(0, correction=0))
    assert not standard[:, 4:].any()
    assert all(map(torch.equal, units.restore(standard)[:, :4].aminmax(dim=0), MIXED.aminmax(dim=0)))


def test_a_small_variable_keeps_its_motion_unless_the_unit_is_common():
    def motion(**options):
        made = dtzoo.create_model("lds").fit(MIXED, **options).synthesize(2000)
        return made.diff(dim=0).std(0) / MIXED.diff(dim=0).std(0)

    assert motion().tolist() == pytest.approx([1] * 4, abs=0.25)
    assert motion(common_unit=True)[1:].max() < 0.5


def test_a_batch_gives_each_series_its_own_units():
    first, second = dtzoo.create_model("lds").fit_batch([MIXED, 2 * MIXED])
    torch.testing.assert_close(second.synthesize(9), 2 * first.synthesize(9))


def test_motion_capture_stays_in_degrees_and_its_skeleton_travels_with_the_state(tmp_path):
    (tmp_path / "a.bvh").write_text(walk(40).text())
    clip, copied = dtzoo.read_motion(tmp_path / "a.bvh"), dtzoo.create_model("lds")
    copied.load_state_dict(workflows.train(dtzoo.create_model("lds"), clip).state_dict())
    torch.testing.assert_close(copied.subspace.mean, clip.frames.mean(0))
    assert (copied.metadata, copied.fps) == (clip.metadata, clip.fps)


def test_a_state_without_units_keeps_a_series_in_its_own():
    old, new = dtzoo.create_model("lds").fit(MIXED, common_unit=True), dtzoo.create_model("lds").fit(MIXED)
    new.load_state_dict({k: v for k, v in old.state_dict().items() if not k.startswith(("units.", "_"))})
    assert torch.equal(new.synthesize(9), old.synthesize(9))


def test_the_seed_of_a_fit_picks_its_random_draws():
    filters = [dtzoo.create_model("star").fit(drifting_blobs(), seed=seed).filter for seed in (1, 1, 2)]
    assert torch.equal(*filters[:2])
    assert not torch.equal(*filters[1:])


def test_a_default_device_does_not_move_a_model():
    expected = dtzoo.create_model("video_texture").fit(MIXED).synthesize(9)
    with torch.device("meta"):
        assert torch.equal(dtzoo.create_model("video_texture").fit(MIXED).synthesize(9), expected)


def test_cuda_runs_exact_and_repeatable_until_the_last_thread_is_done():
    def settings():
        return torch.backends.cudnn.conv.fp32_precision, torch.are_deterministic_algorithms_enabled()

    def visit():
        with plain_torch(torch.device("cuda")):
            pass

    before = settings()
    with plain_torch(torch.device("cuda")):
        (thread := threading.Thread(target=visit)).start()
        thread.join()
        assert settings() == ("ieee", True)
    assert settings() == before == ("tf32", False)
    assert torch.backends.cudnn.allow_tf32
