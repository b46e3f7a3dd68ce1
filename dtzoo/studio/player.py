"""Playback. The page asks for each picture, so nothing is made ahead, queued, or made for a closed tab."""

import threading
import time
from collections.abc import Callable
from typing import Any, Literal

import torch

from dtzoo.base.checks import Index, Seed, Settings
from dtzoo.base.errors import OptionError
from dtzoo.base.frames import Clip
from dtzoo.modeling.live import Live
from dtzoo.models import Model
from dtzoo.studio.pictures import Screen
from dtzoo.workflows.masks import Mask
from dtzoo.workflows.previews import Freezer

_PAUSE_SECONDS = 1.0  # After a longer silence, play goes on from where it stopped.


class Look(Settings):
    """The settings that playback and export share."""

    controls: dict[str, float | list[float]] = {}  # noqa: RUF012 (pydantic copies it)
    seed: Seed = 0
    mask: Literal["none", "auto", "painted"] = "none"


class View(Look):
    """What to show next. With `at`, that frame of the previewed loop takes the place of endless play."""

    at: Index | None = None


class Pace:
    """Counts the frames that pass while a viewer is busy.

    A slow model is not made to catch up: the frames that it dropped would cost as much as those it showed.
    """

    def __init__(self, fps: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._fps, self._clock = fps, clock
        self._asked = self._answered = -float("inf")
        self._owed = 0.0

    def due(self) -> int:
        """How many frames to advance for the picture that is now asked for."""
        now = self._clock()
        away, worked, self._asked = now - self._answered, self._answered - self._asked, now
        if away > _PAUSE_SECONDS:
            return 1
        owed = self._owed + away * self._fps + min(worked * self._fps, 1)
        count = max(round(owed), 1)
        self._owed = max(owed - count, -0.5)
        return count

    def answered(self) -> None:
        self._answered = self._clock()


class Player:
    """Plays a clip round and round, and its model beside it.

    Attributes:
        loop: The pictures of the loop that was last previewed.
    """

    def __init__(self, clip: Clip, model: Model[Any] | None) -> None:
        self._clip, self._model = clip, model
        self._pace, self._lock = Pace(clip.shown_fps), threading.Lock()
        self._original, self._synthesis = Screen(clip), Screen(clip)
        self._live: Live | None = None
        self._seed = self.position = 0
        self._painted: Mask | None = None
        self._freezers: dict[str, Freezer] = {}
        self.loop: list[bytes] = []

    def paint(self, mask: Mask | None) -> None:
        """Replace the painted mask."""
        with self._lock:
            self._painted = mask
            self._freezers.pop("painted", None)

    def mask(self, look: Look) -> Mask | None:
        """The mask that `look` names."""
        if look.mask != "painted":
            return "auto" if look.mask == "auto" else None
        if self._painted is None:
            raise OptionError("No mask has been painted yet. Paint the part that should move.")
        return self._painted

    def next_pictures(self, look: Look, at: int | None = None) -> tuple[bytes, bytes]:
        """The original and the synthesis as JPEG. One that does not exist is empty."""
        with self._lock:
            count = self._pace.due()
            if at is not None and (loop := self.loop):
                synthesis = loop[at % len(loop)]
            else:
                synthesis = self._synthesize(self._model, look, count) if self._model else b""
            original = self._replay(count) if len(self._clip.frames) else b""
            self.position += count
            self._pace.answered()
            return original, synthesis

    def _replay(self, count: int) -> bytes:
        frames = self._clip.frames
        return self._original.show(frames[(self.position + torch.arange(count)) % len(frames)])

    def _synthesize(self, model: Model[Any], look: Look, count: int) -> bytes:
        if self._live is None or look.seed != self._seed:
            self._live, self._seed = Live(model, look.seed), look.seed
        self._live.edit(look.controls)
        frames = self._live.advance(count)
        if (mask := self.mask(look)) is not None:
            if look.mask not in self._freezers:
                self._freezers[look.mask] = Freezer(mask, model)
            frames = self._freezers[look.mask](frames)
        return self._synthesis.show(frames)
