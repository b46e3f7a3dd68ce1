"""`dtzoo evaluate`: fit on the first part of a clip, and score the model against the rest."""

from typing import Any

from dtzoo import workflows
from dtzoo.cli.console import log
from dtzoo.cli.fitting import new_model, read_data, resumable
from dtzoo.cli.hydra_app import launch
from dtzoo.cli.job import Job


def run(config: dict[str, Any], job: Job) -> float:
    protocol = workflows.Protocol.from_config(config)
    model, clip = new_model(config, job), read_data(config, job)
    with resumable(model, clip, config, job) as monitor:
        results = workflows.evaluate(model, clip, protocol, job.folder, monitor)
    job.record["seconds"] |= results["seconds"]
    scores = "  ".join(f"{name} {value:.2f}" for name, value in results["scores"].items())
    log.info("%s  cost %.2f  (%s)", scores, results["cost"], "alive" if results["alive"] else "not alive")
    job.wrote("metrics.json and pictures" if protocol.pictures else "metrics.json", job.folder)
    return results["objective"]


def main() -> None:
    launch("evaluate", run)
