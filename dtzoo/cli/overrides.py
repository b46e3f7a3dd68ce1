"""Letting paths be typed as they are. Hydra's grammar rejects or alters commas, brackets, `~` and more."""

import glob
import os
import re
from collections.abc import Sequence

from hydra.core.override_parser.types import Quote, QuotedString

from dtzoo.base.files import expand
from dtzoo.cli.keys import INPUT_KEYS, PATH_KEYS, known_keys

_HYDRA_PATHS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")


def quote_paths(command: str, overrides: Sequence[str], is_sweep: bool) -> list[str]:
    """`overrides` with their paths quoted for Hydra. One that is in Hydra's quotes already is left alone.

    `${...}` in a path is part of its name, unless it names a key or one of Hydra's resolvers.
    """

    def refers(path: str) -> bool:
        names = re.findall(r"\$\{([^}]*)", path)
        keys = known_keys(command, overrides) if names and not exists(path) else {}
        return bool(keys) and all(":" in name or name.startswith("hydra.") or name in keys for name in names)

    quoted = []
    for override in overrides:
        key, equals, value = override.partition("=")
        if equals and value != "null" and not _in_quotes(value):
            if key.lstrip("+") in _HYDRA_PATHS:
                override = f"{key}={_quote(value if '${' in value else os.fspath(expand(value)), True)}"
            elif key.lstrip("+") in (*PATH_KEYS, *INPUT_KEYS[command]):
                paths = _choices(value) if is_sweep else [value]
                override = f"{key}={','.join(_quote(path, refers(path)) for path in paths)}"
        quoted.append(override)
    return quoted


def _choices(value: str) -> list[str]:
    """Split a sweep at its commas, except those inside the name of something that exists. Expand `*`."""
    parts, paths = value.split(","), []
    while parts:
        ends = range(len(parts), 1, -1)
        whole = (end for end in ends if _names_one(",".join(parts[:end])))
        end = next(whole, 1)
        path, parts = ",".join(parts[:end]), parts[end:]
        paths += ([] if exists(path) or "*" not in path else _matches(path)) or [path]
    return paths


def _names_one(path: str) -> bool:
    """Whether the commas in `path` are part of a name, or of a `${...}`."""
    return exists(path) or ("*" in path and bool(_matches(path))) or "," not in re.sub(r"\$\{.*?}", "", path)


def _matches(pattern: str) -> list[str]:
    """Brackets are taken as part of a name, and only if that finds nothing as a set of characters."""
    pattern = os.fspath(expand(pattern))
    literal = re.sub(r"[^*?]+", lambda part: glob.escape(part[0]), pattern)
    return sorted(glob.glob(literal) or glob.glob(pattern))  # noqa: PTH207


def exists(path: str) -> bool:
    return os.path.exists(expand(path))  # noqa: PTH110 (Path.exists raises on an overlong name)


def _in_quotes(value: str) -> bool:
    return len(value) > 1 and value[0] in "'\"" and value[0] == value[-1] and not exists(value)


def _quote(path: str, interpolated: bool) -> str:
    text = path if interpolated else re.sub(r"(\\*)\$\{", lambda match: 2 * match[1] + r"\${", path)
    return QuotedString(text=text, quote=Quote.single).with_quotes()
