import os
from pathlib import Path

import pytest
import torch
from hypothesis import settings

CAN_SIMULATE = hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend")

settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--device", help="run only the tests that take `device`, on this one (simgpu, cuda)")


def pytest_configure(config):
    if "PYTEST_XDIST_WORKER" in os.environ:
        torch.set_num_threads(1)
    if config.getoption("device") == "simgpu" and CAN_SIMULATE:
        import tests.simulated_gpu  # noqa: F401


def pytest_collection_modifyitems(config, items):
    if config.getoption("device"):
        items[:] = [item for item in items if "device" in item.fixturenames]
    if config.getoption("device") == "simgpu" and not CAN_SIMULATE:
        for item in items:
            item.add_marker(pytest.mark.skip(reason=f"torch {torch.__version__} cannot simulate a device"))


@pytest.fixture(scope="session")
def device(request):
    """The device under test: `--device` if given, else CUDA where there is one, else the CPU."""
    name = request.config.getoption("device") or ("cuda" if torch.cuda.is_available() else "cpu")
    return torch.empty(0, device=name).device


@pytest.fixture(scope="session")
def data():
    """The folder of real footage. Tests that take it skip unless DTZOO_DATA names it."""
    if not os.environ.get("DTZOO_DATA"):
        pytest.skip("DTZOO_DATA is not set")
    return Path(os.environ["DTZOO_DATA"]).resolve()
