import numpy as np
import pytest
import torch

from benchmarks.measure import generated_clip
from benchmarks.models import NOT_MEASURED, measure, parity
from benchmarks.operations import Counter
from dtzoo.models.lds import LDS


def test_parity_finds_a_device_in_agreement_with_the_cpu(device):
    if device.type == "cpu":
        pytest.skip("the CPU always agrees with itself")
    gaps = parity("lds", generated_clip(30, (12, 16)), device)
    assert gaps["playback_rms_gap"] < 1 / 255
    assert gaps["largest_score_gap"] < 0.2


def test_parity_measures_how_far_a_faulty_device_is_off(monkeypatch):
    def move(model, device):
        if device == "dim":
            model.synthesize = lambda n_frames: LDS.synthesize(model, n_frames) // 2
        return model

    monkeypatch.setattr(LDS, "to", move)
    clip = generated_clip(30, (12, 16))
    gaps, first = parity("lds", clip, "dim"), LDS().fit(clip).synthesize(8) / 255
    assert gaps["playback_rms_gap"] == pytest.approx(float(first.square().mean().sqrt()) / 2, abs=1 / 255)
    assert gaps["largest_score_gap"] > 0.4  # Half the contrast takes about 0.5 off `detail` and `motion`.


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU to measure")
def test_the_harness_gives_no_cuda_figure_without_a_gpu(tmp_path):
    np.save(tmp_path / "clip.npy", generated_clip(30, (12, 16)).numpy())
    row = measure("lds", tmp_path / "clip.npy")
    assert (row["model"], row["clip"]) == ("lds", "30×3×12×16")
    assert {key for key, value in row.items() if isinstance(value, float)} == {
        "cpu_fit_s",
        "cpu_frames_per_s",
        "cpu_peak_mb",
    }
    assert row["cuda_fit_s"] == row["fit_speedup"] == row["playback_rms_gap"] == NOT_MEASURED


def test_the_counter_tells_operations_from_views_and_sees_each_wait(device):
    if device.type == "cpu":
        pytest.skip("only work off the CPU is counted")
    values = torch.ones(4, 3).to(device)
    with Counter() as computing:
        (values.T[1:] * 2).sum()
        torch.ones(3).sum()
    with Counter() as waiting:
        values.cpu(), torch.ones(3).to(device), float(values[0, 0]), values.tolist(), values[values > 0]
    assert (computing.operations, computing.waits, waiting.waits) == (2, 0, 5)
