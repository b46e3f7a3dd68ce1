"""The keys of a Hydra command: which there are, what they mean, and which of them name files."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.errors import HydraException
from omegaconf import OmegaConf

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package, and a checkout has it alongside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
INPUT_KEYS = {
    "train": [],
    "synthesize": ["checkpoint", "mask", "edit.birth_map", "edit.death_map", "edit.region", "edit.mix"],
    "evaluate": ["learned_weights"],
    "recognize": ["query", "index"],
}
PATH_KEYS = ("data.path", "data.skeleton", "resume_folder", "checkpoint", "output")
GROUPS = {"model": "the method", "experiment": "a paper's own settings", "data": "a preset of data.*"}
_COMMENTED = re.compile(r"( *)(\w+):[^#]*(?:# *(.*))?")


def flat(config: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a config by their dotted keys."""
    values: dict[str, Any] = {}
    for key, value in config.items():
        values |= {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
    return values


def known_keys(command: str, arguments: Sequence[str]) -> dict[str, Any]:
    """The keys of `command` with their defaults, for the first model and experiment among `arguments`."""
    groups = [argument.split(",")[0] for argument in arguments if re.match("(model|experiment)=", argument)]
    try:
        return composed(command, groups)
    except HydraException:
        return composed(command, [])


def composed(command: str, overrides: Sequence[str]) -> dict[str, Any]:
    """The flat config of `command`."""
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        config: Any = OmegaConf.to_container(hydra.compose(command, list(overrides)))
    return flat(config)


def help_text(command: str, overrides: Sequence[str]) -> str:
    """Every key with its value and its meaning, which is its comment in conf/."""
    values = composed(command, overrides)
    model = values.pop("model.name", None)
    files = {"common": "", "data/default": "data.", command: "", f"model/{model}": "model."}
    meanings = {key: text for name, prefix in files.items() for key, text in _comments(name, prefix)}
    lines = [f"usage: dtzoo {command} [CLIP] [key=value ...] [-m]", "", "Choices:"]
    for group, meaning in GROUPS.items() if model else []:
        choices = ", ".join(sorted(path.stem for path in (CONF / group).glob("*.yaml")))
        lines.append(_entry(f"{group}={model if group == 'model' else 'NAME'}", f"{meaning}: {choices}"))
    lines = [*lines[: None if model else -2], "", "Keys, with their values:"]
    for key in sorted(values, key=lambda key: ["data", "", "edit", "model"].index(key.rpartition(".")[0])):
        value = values[key] if isinstance(values[key], str) else json.dumps(values[key]).replace(" ", "")
        lines.append(_entry(f"{key}={value}", meanings.get(key, "")))
    lines += ["", "CLIP is short for data.path=CLIP. -m runs a job for each value of key=a,b."]
    return "\n".join(lines + [f"`dtzoo models {model}` explains the model in full."] * bool(model))


def _comments(name: str, prefix: str) -> Iterator[tuple[str, str]]:
    path, section = CONF / f"{name}.yaml", ""
    for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
        if found := _COMMENTED.fullmatch(line):
            indent, key, comment = found.groups()
            section = section if indent else f"{key}."
            if comment:
                yield prefix + section * bool(indent) + key, comment


def _entry(setting: str, meaning: str) -> str:
    return textwrap.fill(f"  {setting:<26}  {meaning}", 110, subsequent_indent=" " * 30)
