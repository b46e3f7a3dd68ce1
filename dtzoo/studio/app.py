"""The routes. A request names a scene by its random id, or a model or a sample, and never a path."""

import contextlib
import functools
import json
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, TypeVar

import torch
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from dtzoo import workflows
from dtzoo.base.checks import Index, Settings
from dtzoo.base.errors import DtzooError, FileError, OptionError
from dtzoo.modeling.monitor import Monitor
from dtzoo.models import Model, create_model, list_models, model_class
from dtzoo.samples import SAMPLES, make_sample
from dtzoo.studio import exports, jobs
from dtzoo.studio.descriptions import describe_model
from dtzoo.studio.guard import LocalOnly, TooLargeError, capped_body
from dtzoo.studio.pictures import Screen, jpeg
from dtzoo.studio.player import Look, View
from dtzoo.studio.scenes import Scene, SceneClosedError, Scenes
from dtzoo.studio.sources import Reading, Source, Stored, Upload, open_sample, open_upload
from dtzoo.workflows.masks import fitted_mask
from dtzoo.workflows.previews import find_seam

S = TypeVar("S", bound=Settings)

_STATIC = Path(__file__).parent / "static"
# Python would ask the Windows registry, where other programs leave .js as text/plain. No browser runs that.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_DEFAULT_MODEL = "quilt"
_MOST_JSON_BYTES = 2**16
_MOST_MASK_BYTES = 2**22
_MOST_PREVIEWED = 3600  # Frames of a loop, which are held as pictures.
_POSTER_FRAMES = 2
_STATUS: dict[type[Exception], int] = {TooLargeError: 413, SceneClosedError: 404}


class Choice(Settings):
    name: str


class Moment(Settings):
    frame: Index


class Studio:
    """The server's state and its Starlette `app`.

    Args:
        device: Where models learn and play.
        max_upload: The largest file to accept, in bytes.
    """

    def __init__(self, device: torch.device, max_upload: int) -> None:
        self.device, self.max_upload, self.scenes = device, max_upload, Scenes()
        post = functools.partial(Route, methods=["POST"])
        routes = [
            _file_route("/", _STATIC / "index.html"),
            *(_file_route(f"/{file.name}", file) for file in _STATIC.iterdir()),
            Route("/api/catalogue", self.catalogue),
            Route("/api/posters/{name}", self.poster),
            post("/api/sample", self.sample),
            post("/api/upload", self.upload),
            post("/api/scenes/{id}/read", self.read),
            post("/api/scenes/{id}/still", self.still),
            post("/api/scenes/{id}/mask", self.mask),
            post("/api/scenes/{id}/loop", self.loop),
            post("/api/scenes/{id}/fit", self.fit),
            post("/api/scenes/{id}/frame", self.frame),
            post("/api/scenes/{id}/command", self.command),
            post("/api/scenes/{id}/export", self.export),
            post("/api/scenes/{id}/checkpoint", self.checkpoint),
            Route("/api/scenes/{id}/download", self.download),
            post("/api/scenes/{id}/close", self.close),
        ]
        self.app = Starlette(
            routes=routes,
            middleware=[Middleware(LocalOnly)],
            exception_handlers={DtzooError: _refuse, ClientDisconnect: _ignore, Exception: _apologise},
            lifespan=self._lifespan,
        )

    def catalogue(self, request: Request) -> Response:
        return JSONResponse(
            {
                "models": [describe_model(model_class(name)) for name in list_models()],
                "default": _DEFAULT_MODEL,
                "samples": [{"name": name, "video": _poster(name) is not None} for name in SAMPLES],
                "device": str(self.device),
                "max_upload": self.max_upload,
                "too_large": self._too_large,
            }
        )

    def poster(self, request: Request) -> Response:
        return Response(_poster(request.path_params["name"]), media_type="image/jpeg")

    async def sample(self, request: Request) -> Response:
        choice = await _settings(request, Choice)
        return jobs.report(
            "generating", lambda monitor: self._show(monitor, open_sample(choice.name, self.device, monitor))
        )

    async def upload(self, request: Request) -> Response:
        upload = Upload.from_config(dict(request.query_params))
        with contextlib.ExitStack() as on_failure:
            try:
                stored = Stored(upload)
                on_failure.callback(stored.delete)
                with stored.path.open("wb") as file:
                    async for piece in capped_body(request, self.max_upload, self._too_large):
                        file.write(piece)
            except OSError as error:
                raise FileError(f"Cannot store the upload: {error.strerror}. Set TMPDIR elsewhere.") from None
            on_failure.pop_all()

        def work(monitor: Monitor) -> dict[str, Any]:
            try:
                return self._show(monitor, *open_upload(stored, upload, self.device, monitor))
            except Exception:
                stored.delete()
                raise

        return jobs.report("reading", work)

    async def read(self, request: Request) -> Response:
        source, reading = self._scene(request).source, await _settings(request, Reading)
        return jobs.report(
            "reading", lambda monitor: self._show(monitor, source.reread(reading, self.device, monitor))
        )

    async def still(self, request: Request) -> Response:
        source, moment = self._scene(request).source, await _settings(request, Moment)
        picture = await run_in_threadpool(lambda: jpeg(source.still(moment.frame)))
        return Response(picture, media_type="image/jpeg")

    async def mask(self, request: Request) -> Response:
        pieces = [piece async for piece in capped_body(request, _MOST_MASK_BYTES, "The mask is too large.")]
        await run_in_threadpool(self._scene(request).paint, b"".join(pieces))
        return Response(status_code=204)

    async def loop(self, request: Request) -> Response:
        scene, export = self._scene(request), await _settings(request, exports.Export)

        def work(monitor: Monitor) -> dict[str, Any]:
            frames, controls = export.plan(scene.source, scene.fitted)
            if frames > _MOST_PREVIEWED:
                most = _MOST_PREVIEWED / scene.source.clip.shown_fps
                raise OptionError(
                    f"A loop of over {most:.0f} s is too long to preview. Export it to watch it."
                )
            model, screen = scene.fitted.edit(**controls), Screen(scene.source.clip)
            mask = fitted_mask(scene.player.mask(export), model)
            chunks = monitor.frames(
                "looping", model.stream(export.seed, n_frames=frames, loop=True, mask=mask), frames
            )
            scene.player.loop = [screen.show(frame) for chunk in chunks for frame in chunk.split(1)]
            return {"frames": frames, "seam": find_seam(model, frames, export.seed)}

        return jobs.report("looping", work)

    async def fit(self, request: Request) -> Response:
        source, choice = self._scene(request).source, await _settings(request, Choice)

        def work(monitor: Monitor) -> dict[str, Any]:
            monitor.progress("learning", 0, 0)  # The page may have moved on while this waited its turn.
            model = workflows.train(create_model(choice.name).to(self.device), source.clip, monitor)
            return self._show(monitor, source, model)

        return jobs.report("learning", work)

    async def frame(self, request: Request) -> Response:
        player, view = self._scene(request).player, await _settings(request, View)
        original, synthesis = await run_in_threadpool(player.next_pictures, view, view.at)
        headers = {"Original-Length": str(len(original)), "Position": str(player.position)}
        return Response(original + synthesis, headers=headers, media_type="application/octet-stream")

    async def command(self, request: Request) -> Response:
        scene, export = self._scene(request), await _settings(request, exports.Export)
        return JSONResponse(await run_in_threadpool(exports.command, scene.source, scene.fitted, export))

    async def export(self, request: Request) -> Response:
        scene, export = self._scene(request), await _settings(request, exports.Export)

        def work(monitor: Monitor) -> dict[str, Any]:
            path = scene.new_download(export.format)
            exports.write(path, scene.source, scene.fitted, export, scene.player.mask(export), monitor)
            return _offer(scene, path, export.loop)

        return jobs.report("exporting", work)

    async def checkpoint(self, request: Request) -> Response:
        scene, look = self._scene(request), await _settings(request, Look)

        def work(monitor: Monitor) -> dict[str, Any]:
            path = scene.new_download("safetensors")
            scene.fitted.edit(**look.controls).save(path)
            return _offer(scene, path)

        return jobs.report("saving", work)

    async def download(self, request: Request) -> Response:
        if not (download := self._scene(request).download):
            raise DtzooError("Nothing has been exported yet. Export first.")
        return FileResponse(download[0], filename=download[1])

    async def close(self, request: Request) -> Response:
        self.scenes.close(request.path_params["id"])
        return Response(status_code=204)

    @property
    def _too_large(self) -> str:
        return (
            f"The file is larger than the limit of {self.max_upload / 1e6:g} MB. "
            "Trim it, or start the studio with a higher --max-upload."
        )

    def _scene(self, request: Request) -> Scene:
        return self.scenes[request.path_params["id"]]

    def _show(self, monitor: Monitor, source: Source, model: Model[Any] | None = None) -> dict[str, Any]:
        monitor.progress("starting", 0, 0)  # Raises if the page has gone, and so would never close the scene.
        return self.scenes.add(Scene(source, model)).describe()

    @contextlib.asynccontextmanager
    async def _lifespan(self, app: Starlette) -> AsyncIterator[None]:
        yield
        self.scenes.close_all()


def _file_route(url: str, file: Path) -> Route:
    return Route(url, lambda request: FileResponse(file, media_type=_MEDIA_TYPES.get(file.suffix)))


@functools.cache
def _poster(name: str) -> bytes | None:
    clip = make_sample(name, _POSTER_FRAMES)
    return Screen(clip).show(clip.frames) if clip.frames.ndim == 4 else None


def _offer(scene: Scene, path: Path, loop: bool = False) -> dict[str, Any]:
    name = exports.file_name(scene.source, scene.fitted, path.suffix.lstrip("."), loop)
    scene.download = path, name
    return {"name": name, "bytes": path.stat().st_size}


async def _settings(request: Request, kind: type[S]) -> S:
    pieces = [piece async for piece in capped_body(request, _MOST_JSON_BYTES, "The request is too large.")]
    try:
        values = dict(json.loads(b"".join(pieces)))
    except (ValueError, TypeError, RecursionError):
        raise OptionError("The request is not a JSON object. Reload the page.") from None
    return kind.from_config(values)


def _refuse(request: Request, error: Exception) -> Response:
    return JSONResponse({"error": str(error)}, _STATUS.get(type(error), 400))


def _ignore(request: Request, error: Exception) -> Response:
    return Response(status_code=400)


def _apologise(request: Request, error: Exception) -> Response:
    """Starlette raises `error` again after this, so uvicorn logs the traceback."""
    return JSONResponse({"error": jobs.explain(error)}, 500)
