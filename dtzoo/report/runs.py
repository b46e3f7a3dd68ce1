"""Reading the job folders of a sweep, whatever state they were left in."""

import json
import re
import statistics
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, TypeVar

from pydantic import Field

from dtzoo.base.checks import NonNegative, Positive, Settings
from dtzoo.base.errors import DtzooError, FileError
from dtzoo.base.runs import KILLED, has_ended
from dtzoo.metrics import cost

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
S = TypeVar("S", bound=Settings)

UNKNOWN = "unknown"
_NOT_RUN = {
    "killed": KILLED,
    "interrupted": "It was stopped by Ctrl-C or a signal.",
    "unstarted": "It is still waiting, or the sweep ended before its turn.",
}
# These tell clips, seeds and devices apart, or change no figure, so they make no variant of a model.
_NOT_OPTIONS = {"seed", "device", "data.path", "data.sample", "data.skeleton", "model.name"}
_NOT_OPTIONS |= {"resume_folder", "pictures", "curves", "objective", "learned_weights"}


class Record(Settings):
    """What the report uses of `run.json`."""

    command: str
    status: str
    config: dict[str, Any]
    seed: Any = None
    device: str = UNKNOWN
    hardware: str = UNKNOWN
    versions: dict[str, str] = Field(default_factory=dict)
    process: dict[str, Any] | None = None
    error: Any = "No cause was recorded."
    warnings: list[Any] = Field(default_factory=list)


class Errors(Settings):
    mse: float
    psnr: float | None = None
    ssim: float | None = None


class Metrics(Settings):
    """What the report uses of `metrics.json`. A protocol that fits every frame has no unseen figures."""

    scores: dict[str, float]
    unseen_scores: dict[str, float] | None = None
    held_out: dict[str, dict[str, Errors]] | None = Field(default=None, min_length=1)
    measure: dict[str, float] = Field(default_factory=dict)
    frame_shape: list[int] = Field(default_factory=list)
    train_frames: int | None = None
    unseen_frames: int | None = None
    alive: bool
    cost: NonNegative
    fit_seconds: Positive
    frames_per_second: Positive
    model_bytes: int

    @property
    def quality(self) -> dict[str, float]:
        """The cost, the scorecard, and the model's errors on held-out frames."""
        return {"cost": self.cost, **self.scores, **self.errors("model")}

    def errors(self, predictor: str) -> dict[str, float]:
        """The held-out errors of `model`, `mean_frame` or `last_frame`, averaged over the horizons."""
        found = (errors[predictor] for errors in (self.held_out or {}).values() if predictor in errors)
        pairs = (pair for errors in found for pair in errors.model_dump(exclude_none=True).items())
        by_name = grouped(pairs, lambda pair: pair[0])
        return {name: statistics.fmean(value for _, value in pairs) for name, pairs in by_name.items()}

    @property
    def footage(self) -> dict[str, float]:
        """The cost and the scorecard of the unseen frames, if there were any."""
        return {"cost": cost(self.unseen_scores), **self.unseen_scores} if self.unseen_scores else {}


@dataclass
class Run:
    """One job.

    Attributes:
        job: Its folder, relative to the sweep.
        status: done, or why not: see docs/report.md. Only one that is done has `metrics`.
        model: The model's name, with the options that tell it from others of that name in the sweep.
        clip: The shortest end of its path that tells it from the other clips.
    """

    folder: Path
    job: str
    status: str
    cause: str = ""
    record: Record | None = None
    metrics: Metrics | None = None
    model: str = UNKNOWN
    clip: str = UNKNOWN

    @property
    def seed(self) -> str:
        return printable(self.record.seed) if self.record and self.record.seed is not None else ""

    @property
    def device(self) -> str:
        """The kind of device: `cuda:0` and `cuda:1` are one."""
        return printable(self.record.device.partition(":")[0]) if self.record else UNKNOWN

    @property
    def warnings(self) -> list[str]:
        return list(map(printable, self.record.warnings)) if self.record else []

    @property
    def options(self) -> dict[str, Any]:
        """The config, by dotted key."""
        flat: dict[str, Any] = {}
        for key, value in (self.record.config if self.record else {}).items():
            flat |= {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        return flat

    @property
    def result(self) -> Metrics:
        assert self.metrics is not None, "Only a run that is done has a result."
        return self.metrics


def read_runs(sweep: Path) -> list[Run]:
    """The jobs at any depth under `sweep`, in the order of their numbers."""
    if not sweep.is_dir():
        raise FileError(f"'{sweep}' is a file. Name the folder of a sweep, which holds 0/, 1/ and so on.")
    folders = {found.parent for mark in ("run.json", ".hydra") for found in sweep.rglob(mark)}
    ordered = sorted(folders, key=lambda folder: re.sub(r"\d+", lambda n: n[0].zfill(20), str(folder)))
    runs = [_read(folder, printable(folder.relative_to(sweep).as_posix())) for folder in ordered]
    if all(run.status == "unscored" for run in runs):
        raise FileError(
            f"'{sweep}' holds no job of `dtzoo evaluate` with scores. Run one such as "
            "`dtzoo evaluate -m model=quilt,lds data.sample=water hydra.sweep.dir=sweep`, "
            "and name its folder."
        )
    recorded = [run for run in runs if run.record]
    _name_clips(recorded)
    _name_models(recorded)
    return runs


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """`items` by their `key`, in order of first appearance."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def printable(text: object) -> str:
    """One line without control characters, changes of writing direction or undecodable bytes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]", " ", str(text))


def _read(folder: Path, job: str) -> Run:
    if not (folder / "run.json").exists():
        return Run(folder, job, "unfinished", "It stopped before it wrote run.json. See its log.")
    record = None
    try:
        record = _parse(folder / "run.json", Record)
        if record.command != "evaluate":
            cause = f"`dtzoo {printable(record.command)}` writes no scores."
            return Run(folder, job, "unscored", cause, record)
        if record.status == "failed":
            return Run(folder, job, "failed", printable(record.error), record)
        status = "killed" if record.status == "running" and has_ended(record.process) else record.status
        if status in _NOT_RUN:
            return Run(folder, job, status, _NOT_RUN[status], record)
        if record.status != "done":
            cause = "It is still running, or was killed (by a time limit or lack of memory, for example)."
            return Run(folder, job, "unfinished", cause, record)
        if record.config.get("measure") == "recognition":
            return Run(folder, job, "unscored", "It classified clips. See its recognition.csv.", record)
        return Run(folder, job, "done", "", record, _parse(folder / "metrics.json", Metrics))
    except FileError as error:
        return Run(folder, job, "unreadable", printable(error), record)


def _parse(path: Path, kind: type[S]) -> S:
    try:
        return kind.from_config(dict(json.loads(path.read_bytes())))
    except OSError as error:
        raise FileError(f"Cannot read {path.name}: {error.strerror}.") from None
    except DtzooError as error:
        raise FileError(f"Cannot use {path.name}. {error}") from None
    except (ValueError, TypeError):
        raise FileError(f"{path.name} is damaged: it is not a JSON object.") from None


def _name_clips(runs: list[Run]) -> None:
    def parts(run: Run) -> tuple[str, ...]:
        return PurePath(str(run.options.get("data.path") or run.options.get("data.sample") or UNKNOWN)).parts

    clips = grouped(runs, parts)
    for path, its_runs in clips.items():
        others = clips.keys() - {path}
        lengths = (n for n in range(1, len(path)) if all(other[-n:] != path[-n:] for other in others))
        name = printable(PurePath(*path[-next(lengths, len(path)) :]))
        for run in its_runs:
            run.clip = name


def _name_models(runs: list[Run]) -> None:
    def name(run: Run) -> str:
        return str(run.options.get("model.name", UNKNOWN))

    # An option that differs only from clip to clip, such as a crop, belongs to the clip.
    on_one_clip = {key for group in grouped(runs, lambda run: run.clip).values() for key in _varying(group)}
    shared = {key for key in on_one_clip if not key.startswith("model.")}
    for model, group in grouped(runs, name).items():
        keys = shared | {key for key in _varying(group) if key.startswith("model.")}
        for run in group:
            shown = [f"{k.removeprefix('model.')}={_typed(v)}" for k, v in run.options.items() if k in keys]
            run.model = printable(" ".join([model, *shown]))


def _varying(runs: list[Run]) -> set[str]:
    settings = {
        (key, _typed(value)) for run in runs if run.status != "unscored" for key, value in run.options.items()
    }
    by_key = grouped(settings, lambda setting: setting[0])
    return {key for key, values in by_key.items() if len(values) > 1} - _NOT_OPTIONS


def _typed(value: Any) -> str:
    """A value as it is typed on the command line."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), ensure_ascii=False)
