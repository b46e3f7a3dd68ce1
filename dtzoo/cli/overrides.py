"""Letting paths be typed as they are. Hydra's grammar rejects or alters commas, brackets, `~` and more."""

import glob
import os
import re
from collections.abc import Collection, Sequence

from hydra.core.override_parser.types import Quote, QuotedString

from dtzoo.base.files import expand

_MULTIRUN = ("-m", "--multirun")


def quote_paths(arguments: Sequence[str], path_keys: Collection[str]) -> list[str]:
    """`arguments` with the values of `path_keys` quoted for Hydra, and `-m` first, where Hydra accepts it.

    A value that is already in Hydra's quotes is left alone, so `${...}` can still be used in one.
    """
    sweep = any(argument in _MULTIRUN for argument in arguments)
    quoted = ["--multirun"] if sweep else []
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if equals and key.lstrip("+") in path_keys and value != "null" and not _in_quotes(value):
            argument = f"{key}={','.join(map(_quote, _choices(value) if sweep else [value]))}"
        if argument not in _MULTIRUN:
            quoted.append(argument)
    return quoted


def _choices(value: str) -> list[str]:
    """Split a sweep at its commas, except those inside the name of something that exists. Expand `*`."""
    parts, paths = value.split(","), []
    while parts:
        ends = range(len(parts), 1, -1)
        end = next((end for end in ends if _exists(",".join(parts[:end]))), 1)
        path, parts = ",".join(parts[:end]), parts[end:]
        matches = [] if _exists(path) or "*" not in path else glob.glob(str(expand(path)))  # noqa: PTH207
        paths += sorted(matches) or [path]
    return paths


def _exists(path: str) -> bool:
    return os.path.exists(expand(path))  # noqa: PTH110 (Path.exists raises on an overlong name)


def _in_quotes(value: str) -> bool:
    return len(value) > 1 and value[0] in "'\"" and value[0] == value[-1] and not _exists(value)


def _quote(path: str) -> str:
    literal = re.sub(r"(\\*)\$\{", lambda match: 2 * match[1] + r"\${", path)
    return QuotedString(text=literal, quote=Quote.single).with_quotes()
