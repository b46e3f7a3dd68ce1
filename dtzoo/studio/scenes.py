"""What the server holds for its tabs."""

import secrets
import tempfile
import threading
from collections import OrderedDict
from pathlib import Path
from typing import Any

from dtzoo.base.errors import DtzooError, FileError, UnsupportedError
from dtzoo.models import Model
from dtzoo.studio.descriptions import describe_slider
from dtzoo.studio.exports import formats, mask_name
from dtzoo.studio.player import Player
from dtzoo.studio.sources import Source
from dtzoo.workflows.footage import ORIGINAL
from dtzoo.workflows.masks import read_mask
from dtzoo.workflows.previews import best_loop_length

_MOST_SCENES = 6  # A tab closes its own. This bounds what crashed tabs leave behind.


class SceneClosedError(DtzooError):
    """The page named a scene that the server does not hold."""


class Scene:
    """A source and, once it is learned, its model. A fit makes a new scene, so the old plays on meanwhile.

    Attributes:
        download: The latest export, and the name under which to offer it.
    """

    def __init__(self, source: Source, model: Model[Any] | None = None) -> None:
        self.id = secrets.token_urlsafe(16)
        self.source, self.model = source, model
        self.player = Player(source.clip, model)
        self.download: tuple[Path, str] | None = None
        self._folder = tempfile.TemporaryDirectory(prefix="dtzoo-studio-", ignore_cleanup_errors=True)

    @property
    def fitted(self) -> Model[Any]:
        if self.model is None:
            raise DtzooError("Nothing has been learned yet. Pick a model first.")
        return self.model

    def new_download(self, suffix: str) -> Path:
        """Where to write an export. The one before it is deleted."""
        if self.download:
            self.download[0].unlink(missing_ok=True)
        self.download = None
        return Path(self._folder.name, f"export.{suffix}")

    def paint(self, png: bytes) -> None:
        """Take the mask that the page has painted."""
        path = Path(self._folder.name, f"mask-{secrets.token_hex(4)}.png")
        try:
            path.write_bytes(png)
            self.player.paint(read_mask(path))
        except (OSError, DtzooError):
            raise FileError("Cannot store or read the mask. Paint it again.") from None
        finally:
            path.unlink(missing_ok=True)

    def describe(self) -> dict[str, Any]:
        """All that the page needs to show the scene."""
        clip, model = self.source.clip, self.model
        return {
            "id": self.id,
            "name": self.source.name,
            "shape": list(clip.frames.shape),
            "fps": clip.shown_fps,
            "formats": formats(clip),
            "outline": self.source.outline and self.source.outline._asdict(),
            "reading": self.source.reading.model_dump(),
            "has_file": self.source.file is not None,
            "steadied": ORIGINAL in clip.metadata,
            "mask_name": mask_name(self.source),
            "model": model and _describe(model),
            "sliders": list(map(describe_slider, model.sliders())) if model else [],
        }

    def close(self) -> None:
        self._folder.cleanup()


def _describe(model: Model[Any]) -> dict[str, Any]:
    try:
        model.check_loop(series=not model.is_video)
    except UnsupportedError:
        loops = False
    else:
        loops = True
    facts = {"name": model.name, "bytes": model.nbytes, "controls": model.controls()}
    return facts | {"loops": loops, "best_loop": best_loop_length(model)}


class Scenes:
    """The open scenes by id. Beyond a few, the one that was used longest ago is closed."""

    def __init__(self) -> None:
        self._open: OrderedDict[str, Scene] = OrderedDict()
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._open)

    def __getitem__(self, key: str) -> Scene:
        with self._lock:
            if key not in self._open:
                raise SceneClosedError(
                    "This clip is no longer open: the studio restarted, or newer tabs replaced it. "
                    "Open it again."
                )
            self._open.move_to_end(key)
            return self._open[key]

    def add(self, scene: Scene) -> Scene:
        with self._lock:
            self._open[scene.id] = scene
            if len(self._open) > _MOST_SCENES:
                self.close(next(iter(self._open)))
            return scene

    def close(self, key: str) -> None:
        with self._lock:
            if scene := self._open.pop(key, None):
                scene.close()

    def close_all(self) -> None:
        for key in list(self._open):
            self.close(key)
