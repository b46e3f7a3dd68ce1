"""Argument checking driven by annotations, so that a signature is the only statement of what it takes."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, ParamSpec, Self, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from dtzoo.base.errors import OptionError

Count = Annotated[int, Field(ge=1)]
Index = Annotated[int, Field(ge=0)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]

_CONFIG = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
P = ParamSpec("P")
R = TypeVar("R")


class Settings(BaseModel):
    """Typed values taken from a command's config."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True, coerce_numbers_to_str=True)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """The fields of this class from `config`, raising `OptionError` on a bad value."""
        try:
            return cls.model_validate(config)
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            problems = [problem for problem in error.errors() if problem["loc"][0] == name]
            raise _bad_value(name, config.get(name), problems) from None


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the closest match."""
    known = list(known)
    close = difflib.get_close_matches(str(name), known, n=1)
    hint = f"Did you mean '{close[0]}'? " if close else ""
    return f"Unknown {kind} '{name}'. {hint}Choose from: {', '.join(known) or 'none'}."


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Check and convert arguments by their annotations, raising `OptionError` on a bad name or value."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        check_names(function, kwargs)
        bound = signature.bind(*args, **kwargs)
        bound.arguments.update(check_arguments(function, bound.arguments))
        return function(*bound.args, **bound.kwargs)

    return wrapper


def check_names(function: Callable[..., Any], names: Iterable[str], kind: str = "option") -> None:
    """Refuse any of `names` that is not an argument of `function`."""
    for name in names:
        if name not in _adapters(function):
            raise OptionError(unknown(kind, name, _adapters(function)))


def check_arguments(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """`values`, each converted to the type with which `function` annotates it."""
    adapters = _adapters(function)
    return {name: _convert(name, adapters[name], value) for name, value in values.items() if name in adapters}


@functools.cache
def _adapters(function: Callable[..., Any]) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(function, include_extras=True)
    # The one-element tuple lets every kind of annotation take the shared config.
    return {
        name: TypeAdapter(tuple[hint], config=_CONFIG)  # type: ignore[valid-type]
        for name, hint in hints.items()
        if name != "return"
    }


def _convert(name: str, adapter: TypeAdapter[Any], value: Any) -> Any:
    try:
        return adapter.validate_python((value,))[0]
    except ValidationError as error:
        raise _bad_value(name, value, error.errors()) from None


def _bad_value(name: str, value: Any, problems: Iterable[Mapping[str, Any]]) -> OptionError:
    reasons = dict.fromkeys(problem["msg"].removeprefix("Input ") for problem in problems)
    shown = repr(value) if len(repr(value)) <= 60 else f"<{type(value).__name__}>"
    return OptionError(f"Bad value {name}={shown}: {', or '.join(r[0].lower() + r[1:] for r in reasons)}.")
