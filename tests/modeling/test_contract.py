"""Every model against the contract. `pytest --device simgpu` runs the device tests on a pretend GPU."""

import pytest

import dtzoo
from dtzoo.testing import ModelContract
from tests.clips import QUICK


class OnChosenDevice(ModelContract):
    @pytest.fixture
    def device(self, device):
        """The one that `--device` names."""
        return device


for name in dtzoo.list_models():
    attributes = {"name": name, "arguments": QUICK.get(name, {})}
    globals()[f"Test_{name}"] = type(f"Test_{name}", (OnChosenDevice,), attributes)
