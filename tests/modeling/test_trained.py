import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch import nn

import dtzoo
from dtzoo.base.errors import DataError
from dtzoo.modeling import registry
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.trained import TrainedModel
from tests.cli.conftest import run  # noqa: F401
from tests.clips import drifting_blobs

ROOT = Path(__file__).parents[2]
TURN = torch.tensor([[0.8, -0.6], [0.6, 0.8]], dtype=torch.float64)
CIRCLE = torch.stack([torch.linalg.matrix_power(TURN, time)[:, 0] for time in range(200)])
TINY = ["model=neural", "model.steps=6", "model.width=4", "model.batch=2", "plots=false"]


@pytest.fixture
def rotor(monkeypatch):
    """An outside author's model."""
    monkeypatch.setattr(registry, "_CLASSES", {})

    @dtzoo.register_model("rotor")
    class Rotor(TrainedModel):
        standardize = False

        def __init__(self, steps: int = 150, learning_rate: float = 0.1, precision: str = "auto"):
            super().__init__(steps, learning_rate, precision)

        def _network(self, frame_shape):
            return nn.Linear(frame_shape[0], frame_shape[0], bias=False)

        def _loss(self, network, clip, generator):
            times = torch.randint(len(clip) - 1, (8,), generator=generator).to(clip.device)
            return (network(clip[times].float()) - clip[times + 1].float()).square().mean()

        def _start(self, generator):
            return torch.eye(2, device=self.device)[0]

        def _observe(self, history):
            return history[-1].float()

        def _advance(self, state, n_frames, generator):
            frames = [state := self.network(state) for _ in range(n_frames)]
            return torch.stack(frames), state

    return Rotor


class Killed(Monitor):
    """Keeps the saved state, and ends the fit at a step."""

    def __init__(self, at):
        self.at, self.state, self.first = at, None, None

    def progress(self, stage, done, total):
        self.first = done if self.first is None else self.first
        if done == self.at:
            raise KeyboardInterrupt

    def save_state(self, state):
        self.state = {name: value.cpu() for name, value in state.items()}

    def saved_state(self):
        return self.state


def test_it_learns_a_known_system_and_loads_ready_to_play(rotor, device, tmp_path):
    rotor().to(device).fit(CIRCLE).save(tmp_path / "a.safetensors")
    model = dtzoo.load(tmp_path / "a.safetensors")
    torch.testing.assert_close(model.network.weight, TURN.float(), atol=0.01, rtol=0)
    assert not model.network.training
    assert not model.network.weight.requires_grad
    assert model.losses[-1].tolist() == [150, pytest.approx(0, abs=1e-3)]


def test_a_resumed_fit_ends_with_the_same_weights(rotor, device):
    whole, monitor = rotor(steps=100).to(device).fit(CIRCLE, seed=3), Killed(at=41)
    with pytest.raises(KeyboardInterrupt):
        rotor(steps=100).to(device).fit(CIRCLE, seed=3, monitor=monitor)
    monitor.at = monitor.first = None
    resumed = rotor(steps=100).to(device).fit(CIRCLE, seed=3, monitor=monitor)
    assert monitor.first == 40
    torch.testing.assert_close(resumed.cpu().state_dict(), whole.cpu().state_dict(), rtol=0, atol=0)


def test_the_seed_and_the_precision_each_change_the_weights(rotor):
    plain, again, *others = (
        rotor(steps=9, precision=precision).fit(CIRCLE, seed=seed).network.weight
        for seed, precision in [(0, "auto"), (0, "float32"), (1, "auto"), (0, "bfloat16")]
    )
    assert torch.equal(plain, again)
    assert not any(torch.equal(plain, other) or other.dtype != torch.float32 for other in others)


def test_divergence_is_named(rotor):
    with pytest.raises(DataError, match="diverged"):
        rotor(learning_rate=1e30).fit(CIRCLE)


@pytest.mark.slow
def test_train_writes_a_loss_curve_and_tensorboard_events(run):  # noqa: F811
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    run("train", "data.path=clip.mkv", *TINY[:-1], "tensorboard=true", "hydra.run.dir=run")
    assert [event.step for event in EventAccumulator("run").Reload().Scalars("loss")] == [1, 2, 3, 4, 5, 6]
    assert Path("run/loss.png").exists()


@pytest.mark.slow
def test_two_processes_under_torchrun_train_one_model_on_more_crops(run):  # noqa: F811
    launcher = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--standalone",
        "--local-addr=127.0.0.1",
        "--nproc-per-node=2",
    ]
    command = [
        *launcher,
        ROOT / "train.py",
        "data.path=clip.mkv",
        *TINY,
        "device=cpu",
        "checkpoint=two.safetensors",
    ]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Wrote the checkpoint") == 1
    two, one = (
        dtzoo.load("two.safetensors"),
        dtzoo.create_model("neural", steps=6, width=4, batch=2).fit(drifting_blobs()),
    )
    # The first process draws the same crops as a lone one, so only the other's gradients can set them apart.
    assert not torch.allclose(two.network.leave.weight, one.network.leave.weight, atol=1e-4)
    assert torch.allclose(two.network.enter.weight, one.network.enter.weight, atol=0.02)
