"""`dtzoo recognize`: index labelled clips, query the index, or test it leave-one-out."""

from pathlib import Path
from typing import Any

from torch import Tensor

from dtzoo.base.checks import Count, Settings, check_arguments
from dtzoo.base.errors import OptionError
from dtzoo.base.files import check_writable, existing, write_table
from dtzoo.base.frames import as_frames
from dtzoo.cli.console import log
from dtzoo.cli.hydra_app import launch
from dtzoo.cli.job import Job
from dtzoo.io.classes import Labelled, read_classes
from dtzoo.modeling.diagnostics import Counts
from dtzoo.prepare.steadying import steady
from dtzoo.recognition import Recognizer
from dtzoo.recognition.inputs import MIN_FRAMES
from dtzoo.viz.plots import write_plot
from dtzoo.workflows import read_data
from dtzoo.workflows.clips import read_clip

_THESIS_METRICS = ("geodesic", "subspace_angle", "martin")


class Request(Settings):
    index: str | None
    query: str | None
    matches: Count
    evaluate: bool


def run(config: dict[str, Any], job: Job) -> None:
    request, options = Request.from_config(config), dict(config["data"])
    folder, _ = options.pop("path"), options.pop("sample")
    if not folder and not (request.index and request.query and not request.evaluate):
        raise OptionError(
            "Name the clips to index or evaluate with data.path=FOLDER, "
            "or look one up with index=FILE query=CLIP."
        )
    if request.query:
        existing(request.query)

    if folder:
        index, recognizer = job.output(request.index, "index.safetensors"), _recognizer(config, job)
        check_writable(index, source=request.query)
        with job.timing("read"):
            labelled = read_classes(str(folder), lambda path: _read(path, options), job.bars)
        with job.timing("fit"):
            recognizer.fit(*labelled)
        recognizer.save(index)
        job.wrote(f"an index of {len(labelled.clips)} clips in {len(set(labelled.labels))} classes", index)
        if request.evaluate:
            _evaluate(recognizer, labelled, config, job)
    else:
        recognizer = Recognizer.load(str(request.index), job.device)

    if request.query:
        if len(shape := recognizer.frame_shape) == 3:
            options |= {"size": shape[1:], "gray": shape[0] == 1}
        for match in recognizer.query(_read(Path(request.query), options), request.matches):
            log.info("%8.3f  %s  (%s)", match.distance, match.label, match.name)


def _read(path: Path, options: dict[str, Any]) -> Tensor:
    options = dict(options)
    steadies = check_arguments(read_data, {"steady": options.pop("steady")})["steady"]
    frames = as_frames(read_clip(path, **options).frames, f"clip '{path}'", MIN_FRAMES)
    return steady(frames) if steadies and frames.ndim == 4 else frames


def _recognizer(config: dict[str, Any], job: Job, **changes: Any) -> Recognizer:
    arguments = {key: config[key] for key in ("method", "n_states", "horizon", "basis")}
    return Recognizer(**arguments | changes, device=job.device)


def _evaluate(chosen: Recognizer, labelled: Labelled, config: dict[str, Any], job: Job) -> None:
    """Table 3.1 of Doretto (2002), then the chosen method and the mean frame as a baseline."""
    evaluation = chosen.leave_one_out()
    classes = [str(label) for label in evaluation.classes]
    title = f"{config['method']}: {evaluation.accuracy:.1%} correct"
    write_plot(
        job.folder / "confusion.png", Counts(title, "predicted", "true", classes, evaluation.confusion)
    )

    cases = [(metric, basis) for basis in ("pca", "ica") for metric in _THESIS_METRICS]
    cases += [("mean_frame", "pca")] if labelled.clips[0].ndim == 4 else []
    rates = {(config["method"], config["basis"]): evaluation.accuracy}
    for method, basis in job.bars.track("evaluating", [case for case in cases if case not in rates]):
        other = _recognizer(config, job, method=method, basis=basis).fit(*labelled)
        rates[method, basis] = other.leave_one_out().accuracy
    log.info("%-5s%16s%16s%16s", "", *_THESIS_METRICS)
    for basis in ("pca", "ica"):
        log.info("%-5s%s", basis.upper(), "".join(f"{rates[name, basis]:16.1%}" for name in _THESIS_METRICS))
    for (method, _), rate in rates.items():
        if method not in _THESIS_METRICS:
            log.info("%s: %.1f%%", method, 100 * rate)
    rows = ((*case, rate) for case, rate in rates.items())
    write_table(job.folder / "recognition.csv", ("method", "basis", "accuracy"), rows)
    job.wrote("recognition.csv and confusion.png", job.folder)


def main() -> None:
    launch("recognize")
