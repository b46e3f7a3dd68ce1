"""Experiments as `conf/experiment/` sets them up, so that a benchmark cannot disagree with a command."""

from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import dtzoo
from dtzoo import workflows
from dtzoo.models import Model

_CONF = Path(__file__).parents[1] / "conf"


def configured(name: str) -> Model[Any]:
    """A new model: that of the experiment `name` if there is one, or else the model `name` with defaults."""
    return dtzoo.create_model(name) if name in dtzoo.list_models() else _model(_config(name))


def evaluated(name: str, path: Path, *overrides: str) -> dict[str, Any]:
    """The metrics.json of `dtzoo evaluate experiment=NAME data.path=PATH OVERRIDES`, or of `model=NAME`."""
    config = _config(name, *overrides)
    clip = workflows.read_data(**config["data"] | {"path": path})
    return workflows.evaluate(_model(config), clip, workflows.Protocol.from_config(config))


def _config(name: str, *overrides: str) -> dict[str, Any]:
    group = "model" if name in dtzoo.list_models() else "experiment"
    with initialize_config_dir(str(_CONF.resolve()), version_base="1.3"):
        config = compose("evaluate", [f"{group}={name}", *overrides])
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))


def _model(config: dict[str, Any]) -> Model[Any]:
    arguments = dict(config["model"])
    return dtzoo.create_model(arguments.pop("name"), **arguments)
