"""Sizes and lengths as people write them: 640x360, 720p, 10s and 1:05."""

import re
from collections.abc import Callable
from typing import Annotated, Any, overload

from pydantic import PlainValidator, TypeAdapter
from pydantic_core import PydanticCustomError

from dtzoo.base.checks import Count, Index

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600}
_WITH_UNIT = re.compile(rf"(\d+\.?\d*|\.\d+) ?({'|'.join(_SECONDS)})")
_ON_A_CLOCK = re.compile(r"\d+(:[0-5]?\d){1,2}(\.\d+)?")
_WIDTH_BY_HEIGHT = re.compile(r"([1-9]\d*) ?[xX×] ?([1-9]\d*)")
_SHORTER_SIDE = re.compile(r"[1-9]\d*p")


def _or_text(plain: Any, spellings: list[re.Pattern[str]], expected: str) -> Callable[[Any], Any]:
    adapter = TypeAdapter(plain)

    def check(value: Any) -> Any:
        if not isinstance(value, str) or re.fullmatch(r"-?\d+", value):
            return adapter.validate_python(value)
        if not any(spelling.fullmatch(value) for spelling in spellings):
            raise PydanticCustomError("spelling", "Input should be {expected}", {"expected": expected})
        return value

    return check


_TIME = [_WITH_UNIT, _ON_A_CLOCK], "a number of frames, or a time such as 10s, 2min or 1:05"
_SIZE = [_WIDTH_BY_HEIGHT, _SHORTER_SIDE], "the longer side, [height,width], 640x360 (width first) or 720p"
Length = Annotated[int | str, PlainValidator(_or_text(Count, *_TIME))]
Start = Annotated[int | str, PlainValidator(_or_text(Index, *_TIME))]
AnySize = Annotated[
    int | tuple[int, int] | str, PlainValidator(_or_text(Count | tuple[Count, Count], *_SIZE))
]


def frame_at(start: int | str, fps: float) -> int:
    """The number of the frame at a `Start`."""
    if not isinstance(start, str):
        return start
    if found := _WITH_UNIT.fullmatch(start):
        return round(float(found[1]) * _SECONDS[found[2]] * fps)
    return round(sum(float(part) * 60**place for place, part in enumerate(start.split(":")[::-1])) * fps)


@overload
def frames_in(length: int | str, fps: float) -> int: ...
@overload
def frames_in(length: None, fps: float) -> None: ...
def frames_in(length: int | str | None, fps: float) -> int | None:
    """The frames in a `Length`, at least one."""
    return None if length is None else max(frame_at(length, fps), 1)


def stated_size(text: str) -> tuple[int, int] | None:
    """The height and width in a text such as 640x360."""
    found = _WIDTH_BY_HEIGHT.fullmatch(text)
    return (int(found[2]), int(found[1])) if found else None


def size_for(size: int | tuple[int, int] | str, shown: tuple[int, int]) -> tuple[int, int]:
    """The height and width that an `AnySize` gives a picture of the `shown` size."""
    if isinstance(size, tuple):
        return size
    if isinstance(size, str) and (stated := stated_size(size)):
        return stated
    side, own = (int(size[:-1]), min(shown)) if isinstance(size, str) else (size, max(shown))
    height, width = (max(round(length * side / own), 1) for length in shown)
    return height, width
