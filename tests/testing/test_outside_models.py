"""`dtzoo.testing` as an outside author meets it, with the model of the manual's walk-through."""

import subprocess
import sys

import pytest
import torch

import dtzoo
from dtzoo.modeling import registry
from dtzoo.testing import ModelContract
from tests.manual import ROOT, examples

MODEL = examples("docs/walkthroughs/new-model.md", "python")[0]
(TESTS,) = examples("docs/adding-a-model.md", "python")


@pytest.mark.slow
def test_three_lines_run_the_contract_outside_the_checkout(tmp_path, monkeypatch):
    assert len([line for line in TESTS.splitlines() if line]) == 3
    (tmp_path / "test_shimmer.py").write_text(f"{MODEL}\n{TESTS}", encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-v"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    assert "TestShimmer::test_one_seed_gives_one_sequence PASSED" in done.stdout


# Each fault is a line of the manual's model, what it becomes, and the test that must catch that.
FAULTS = {
    "global randomness": (
        "normal(generator, self.deviations.shape, self.deviations)",
        "torch.randn_like(self.deviations)",
        "test_takes_numpy_and_leaves_its_input_and_global_state_alone",
    ),
    "a seed of its own": (
        "        states = []",
        "        states, generator = [], torch.Generator(); state = 0 * state",
        "test_one_seed_gives_one_sequence",
    ),
    "noise in a prediction": (
        "        states = []",
        "        states, generator = [], generator or torch.Generator()",
        "test_prediction_is_free_of_noise",
    ),
    "a history that is ignored": (
        "self.subspace.encode(history[-1:])[0]",
        "self.deviations",
        "test_prediction_follows_its_history",
    ),
    "an argument without a type": (
        "memory: Share = 0.9",
        "memory=0.9",
        "test_constructor_takes_only_named_typed_arguments_with_defaults",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_contract_tells_a_sound_model_from_a_faulty_one(fault, monkeypatch):
    monkeypatch.setattr(registry, "_CLASSES", {})
    line, faulty, test = FAULTS[fault]

    def check(source):
        exec(source, {"dtzoo": dtzoo})
        getattr(type("Contract", (ModelContract,), {"name": "shimmer"})(), test)()

    check(MODEL)
    with torch.random.fork_rng([]), pytest.raises(AssertionError):
        check(MODEL.replace(line, faulty))
