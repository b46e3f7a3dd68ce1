"""Models as `conf/experiment/` sets them up, so that a benchmark cannot disagree with a command."""

from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir

import dtzoo
from dtzoo.models import Model

_CONF = Path(__file__).parents[1] / "conf"


def configured(name: str) -> Model[Any]:
    """A new model: that of the experiment `name` if there is one, or else the model `name` with defaults."""
    if name in dtzoo.list_models():
        return dtzoo.create_model(name)
    with initialize_config_dir(str(_CONF.resolve()), version_base="1.3"):
        arguments = dict(compose("train", [f"experiment={name}"]).model)
    return dtzoo.create_model(arguments.pop("name"), **arguments)
