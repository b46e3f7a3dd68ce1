"""The tests that every model must pass, for its author to run with pytest. See docs/adding-a-model.md."""

import pytest

pytest.register_assert_rewrite("dtzoo.testing.contract")  # So that a failure shows the values compared.

from dtzoo.testing.clips import drifting_blobs, noisy_cycles  # noqa: E402
from dtzoo.testing.contract import ModelContract  # noqa: E402

__all__ = ["ModelContract", "drifting_blobs", "noisy_cycles"]
