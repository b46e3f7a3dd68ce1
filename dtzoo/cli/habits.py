"""Arguments as other programs take them, such as `clip.mp4 --output x.mp4`, turned into `key=value`."""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from dtzoo.base.amounts import stated_size
from dtzoo.base.checks import unknown
from dtzoo.base.errors import OptionError
from dtzoo.base.files import expand
from dtzoo.cli.keys import GROUPS, known_keys
from dtzoo.cli.overrides import exists

_SWITCHES = {"-h", "--help", "--hydra-help", "--version", "-m", "--multirun", "-r", "--run", "--resolve"}
_SWITCHES |= {"-sc", "--shell-completion"}
_WITH_VALUE = {"-c", "--cfg", "-p", "--package", "-cp", "--config-path", "-cn", "--config-name", "-cd"}
_WITH_VALUE |= {"--config-dir", "--experimental-rerun"}
_TOPICS = {"all", "config", "defaults", "defaults-tree", "plugins", "searchpath"}  # Of Hydra's --info.
_SYNONYMS = {"o": "output", "out": "output", "i": "data.path", "input": "data.path", "clip": "data.path"}


def respell(command: str, arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Hydra's own flags, and the overrides that all the other `arguments` stand for."""
    flags, rest = [], list(arguments)
    overrides: list[str] = []
    keys_for = functools.cache(lambda *choices: known_keys(command, choices))

    def keys() -> dict[str, Any]:
        return keys_for(*(word for word in [*overrides, *rest] if word.startswith(("model=", "experiment="))))

    while rest:
        argument = rest.pop(0)
        name, equals, value = argument.partition("=")
        if name == "--info" or (name == "-i" and (not rest or rest[0] in _TOPICS or "=" in rest[0])):
            flags += [argument, rest.pop(0)] if rest and rest[0] in _TOPICS else [f"--info={value or 'all'}"]
        elif name in _SWITCHES or name in _WITH_VALUE:
            flags += [argument, rest.pop(0)] if name in _WITH_VALUE and rest and not equals else [argument]
        elif re.match(r"--?[a-zA-Z]", name):
            key = _key_of(name, command, keys())
            overrides.append(f"{key}={value if equals else _value_of(name, key, keys().get(key), rest)}")
        elif (equals and not exists(argument)) or (argument.startswith("~") and not exists(argument)):
            overrides.append(argument)
        else:
            overrides.append(_positional(argument, command, keys(), [*overrides, *rest]))
    return flags, list(_with_sizes(overrides))


def _key_of(flag: str, command: str, keys: dict[str, Any]) -> str:
    name = flag.lstrip("-").replace("-", "_")
    name = _SYNONYMS.get(name, name)
    name = "checkpoint" if (name, command) == ("output", "train") else name
    groups = [group for group in GROUPS if "model.name" in keys and group != "data"]
    if name in keys or name in groups:
        return name
    matches = [key for key in keys if name in (key.partition(".")[2], key.replace(".", "_"))]
    if len(matches) == 1:
        return matches[0]
    if name in ("seconds", "duration", "length") and "frames" in keys:
        raise OptionError(f"Unknown flag '{flag}'. Give the length as frames=250, or frames=10s.")
    if matches:
        raise OptionError(f"'{flag}' is ambiguous. Write {' or '.join(f'{key}=…' for key in matches)}")
    raise OptionError(f"This command takes key=value. {unknown('option', flag, [*groups, *keys])}")


def _value_of(flag: str, key: str, default: Any, rest: list[str]) -> str:
    """The value after a flag, taken out of `rest`."""
    if isinstance(default, bool) or key in ("data.steady", "edit.sketch"):
        return rest.pop(0) if rest and rest[0].lower() in ("true", "false", "auto") else "true"
    if (
        not rest
        or re.match(r"--?[a-zA-Z]", rest[0])
        or (re.match(r"[\w.]+=", rest[0]) and not exists(rest[0]))
    ):
        raise OptionError(f"'{flag}' needs a value. Write {key}=VALUE.")
    return rest.pop(0)


def _positional(word: str, command: str, keys: dict[str, Any], others: list[str]) -> str:
    """The first file is the input. A second may be another input or the output, so it is not guessed."""
    key = "checkpoint" if command == "synthesize" and word.endswith(".safetensors") else "data.path"
    inputs = ("data.path=", "data.sample=", *["checkpoint="] * (command == "synthesize"))
    if (exists(word) or (expand(word).suffix and word not in keys)) and not any(
        other.startswith(inputs) for other in others
    ):
        return f"{key}={word}"
    output = {"train": " checkpoint=FILE", "synthesize": " output=FILE"}.get(command, "")
    cure = f"{word}=VALUE" if word in keys else f"key=value, as in: dtzoo {command} data.path=CLIP{output}"
    raise OptionError(f"Cannot place the argument '{word}'. Write {cure}")


def _with_sizes(overrides: list[str]) -> Iterator[str]:
    for override in overrides:
        key, _, value = override.partition("=")
        size = stated_size(value) if key.endswith(".size") else None
        yield f"{key}=[{size[0]},{size[1]}]" if size else override
