"""`dtzoo train`: learn a model from a clip, and save it with plots of what it learned."""

from typing import Any

from dtzoo.base.files import check_writable
from dtzoo.cli.fitting import fit, new_model, read_data
from dtzoo.cli.hydra_app import launch
from dtzoo.cli.job import Job
from dtzoo.cli.torchrun import teamwork
from dtzoo.viz.plots import write_diagnostics


def run(config: dict[str, Any], job: Job) -> None:
    checkpoint = job.output(config["checkpoint"], "model.safetensors")
    check_writable(checkpoint, source=config["data"]["path"])
    model = new_model(config, job)
    with teamwork(model) as writes:
        clip = read_data(config, job)
        fit(model, clip, config, job, config["seed"])
    if not writes:
        return
    model.save(checkpoint)
    job.wrote("the checkpoint", checkpoint)
    if config["plots"] and (diagnostics := model.diagnostics(clip.frames)):
        write_diagnostics(job.folder, diagnostics)
        job.wrote(", ".join(diagnostics), job.folder)


def main() -> None:
    launch("train")
