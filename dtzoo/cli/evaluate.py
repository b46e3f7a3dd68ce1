"""`dtzoo evaluate`: run a protocol, the standard one or a paper's, and report its figures."""

from typing import Any

from dtzoo import workflows
from dtzoo.base.amounts import frames_in
from dtzoo.base.checks import check_arguments
from dtzoo.base.errors import OptionError
from dtzoo.base.frames import DEFAULT_FPS
from dtzoo.cli import recognize
from dtzoo.cli.console import log
from dtzoo.cli.fitting import new_model, read_data, resumable, warm_up
from dtzoo.cli.hydra_app import launch
from dtzoo.cli.job import Job

_HORIZON = 20  # The thesis cuts the observability matrix off after as many steps as it has states.


def run(config: dict[str, Any], job: Job) -> float | None:
    if config["measure"] == "recognition":
        _recognize(config, job)
        return None
    length = check_arguments(workflows.synthesize, {"frames": config["frames"]})["frames"]
    protocol = workflows.Protocol.from_config(config | {"frames": frames_in(length, DEFAULT_FPS)})
    model, clip = new_model(config, job), read_data(config, job)
    protocol = protocol.from_config(config | {"frames": frames_in(length, clip.fps)})
    warm_up(new_model(config, job), clip)
    with resumable(model, clip, config, job) as monitor:
        results = workflows.evaluate(model, clip, protocol, job.folder, monitor)
    job.record["seconds"] |= results["seconds"]
    scores = "  ".join(f"{name} {value:.2f}" for name, value in results["scores"].items())
    log.info("%s  cost %.2f  (%s)", scores, results["cost"], "alive" if results["alive"] else "not alive")
    if "measure" in results:
        figures = (f"{name} {_figure(value)}" for name, value in results["measure"].items())
        log.info("%s: %s", protocol.measure, "  ".join(figures))
    job.wrote("metrics.json and pictures" if protocol.pictures else "metrics.json", job.folder)
    return results["objective"]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _recognize(config: dict[str, Any], job: Job) -> None:
    """Table 3.1 of Doretto (2002), on the folder of classes in `data.path`."""
    if config["model"]["name"] != "lds" or not config["data"]["path"]:
        raise OptionError(
            "measure=recognition compares `lds` models of labelled clips. "
            "Use experiment=doretto2002_recognition data.path=FOLDER, laid out as FOLDER/CLASS/CLIP."
        )
    request = {"evaluate": True, "index": None, "query": None, "matches": 1}
    method = {
        "method": "martin",
        "basis": "pca",
        "n_states": config["model"]["n_states"],
        "horizon": _HORIZON,
    }
    recognize.run({"data": config["data"], **request, **method}, job)


def main() -> None:
    launch("evaluate")
