"""Watching over a sweep, whatever launches it: every job has a record, and a killed one ends no other."""

import contextlib
import functools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, cast

import psutil
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, JobStatus, configure_log, run_job, setup_globals
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf, flag_override
from omegaconf.errors import OmegaConfBaseException

from dtzoo.base.errors import DtzooError
from dtzoo.base.runs import KILLED, has_ended
from dtzoo.cli.gpus import handing_on_gpus
from dtzoo.cli.records import is_done, new_record, read_record, write_record

log = logging.getLogger(__name__)


@contextlib.contextmanager
def supervised(command: str) -> Iterator[None]:
    """Put a `Supervisor` around any launcher. Hydra has no hook for that, and takes plugins only by name."""
    plugins, make = cast(Any, Plugins), Plugins.instantiate_launcher

    def make_supervised(self: Plugins, **parts: Any) -> Launcher:
        supervisor = Supervisor(command, make(self, **parts))
        supervisor.setup(**parts)
        return supervisor

    plugins.instantiate_launcher = make_supervised
    try:
        yield
    finally:
        plugins.instantiate_launcher = make


class Supervisor(Launcher):
    """Records the jobs before `launcher` starts any, and afterwards marks those that were killed."""

    def __init__(self, command: str, launcher: Launcher) -> None:
        self._command, self._launcher = command, launcher

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self._context, self._task, self._config = hydra_context, task_function, config

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        jobs = dict(enumerate(job_overrides, initial_job_idx))
        folders = [self._announce(number, overrides) for number, overrides in jobs.items()]
        try:
            if type(self._launcher).__name__ == "JoblibLauncher":
                returns = self._on_workers(jobs)
            else:
                returns = list(self._delegate(job_overrides, initial_job_idx))
        finally:
            for folder in filter(None, folders):
                record = read_record(folder)
                if record.get("status") == "running" and has_ended(record.get("process")):
                    write_record(folder, record | {"status": "killed", "error": KILLED})
        return [self._quietly(result, *job) for result, job in zip(returns, jobs.items(), strict=True)]

    def _announce(self, number: int, overrides: Sequence[str]) -> Path | None:
        """Record a job as unstarted unless it is done. Its folder is None if only the launcher knows it."""
        holder, config = HydraConfig.instance(), _job_config(self._context, self._config, number, overrides)
        before = holder.cfg
        try:
            holder.set_config(config)
            folder = Path(str(config.hydra.sweep.dir), str(config.hydra.sweep.subdir)).absolute()
            with flag_override(config.hydra.runtime, "readonly", False):
                config.hydra.runtime.output_dir = str(folder)
            holder.set_config(config)
            task = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
            values = cast(dict[str, Any], OmegaConf.to_container(task, resolve=True))
        except OmegaConfBaseException:
            return None
        finally:
            holder.cfg = before
        if not is_done(folder, record := new_record(self._command, values, config.hydra)):
            write_record(folder, record)
        return folder

    def _on_workers(self, jobs: dict[int, Sequence[str]]) -> list[JobReturn | None]:
        from dtzoo.cli.workers import run_all  # Joblib is optional.

        hydra = self._config.hydra
        configure_log(hydra.hydra_logging, hydra.verbose)
        log.info("Launching %d jobs into %s", len(jobs), hydra.sweep.dir)
        for number, overrides in jobs.items():
            log.info("\t#%d : %s", number, " ".join(o for o in overrides if not o.startswith("hydra")))
        work = functools.partial(_work, Singleton.get_state(), self._context, self._config, self._task)
        return run_all([functools.partial(work, *job) for job in jobs.items()], hydra.launcher.n_jobs)

    def _delegate(self, job_overrides: Sequence[Sequence[str]], first: int) -> Sequence[JobReturn | None]:
        is_local = type(self._launcher).__name__ == "LocalLauncher"
        hides_gpus = is_local and not self._config.hydra.launcher.gpus_per_node
        try:
            with handing_on_gpus() if hides_gpus else contextlib.nullcontext():
                return self._launcher.launch(job_overrides, first)
        except Exception as error:
            if type(error).__name__ != "UncompletedJobError":  # Submitit gives up at the first killed job.
                raise
            if is_local:
                psutil.wait_procs(psutil.Process().children())
            others = "The others have ended." if is_local else "The others go on."
            raise DtzooError(f"A job was killed. {others} {self._cure()}") from None

    def _quietly(self, result: JobReturn | None, number: int, overrides: Sequence[str]) -> JobReturn:
        if result is None:
            error = DtzooError(f"Job {number} did not finish. {KILLED} {self._cure()}")
            return _Failure(overrides, status=JobStatus.FAILED, _return_value=error)
        return _Failure(**vars(result)) if result.status == JobStatus.FAILED else result

    def _cure(self) -> str:
        return (
            f"Run the sweep again with hydra.sweep.dir={self._config.hydra.sweep.dir} to do what is missing."
        )


class _Failure(JobReturn):
    """Raises its error without the line of its own that Hydra prints first."""

    @property  # type: ignore[misc]
    def return_value(self) -> NoReturn:
        raise self._return_value


def _job_config(
    context: HydraContext, sweep: DictConfig, number: int, overrides: Sequence[str]
) -> DictConfig:
    config = context.config_loader.load_sweep_config(sweep, list(overrides))
    config.hydra.job.num = number
    return config


def _work(
    state: Any,
    context: HydraContext,
    sweep: DictConfig,
    task: TaskFunction,
    number: int,
    overrides: Sequence[str],
) -> JobReturn:
    setup_globals()
    Singleton.set_state(state)
    config = _job_config(context, sweep, number, overrides)
    config.hydra.job.id = f"{config.hydra.job.name}_{number}"
    return run_job(task, config, "hydra.sweep.dir", "hydra.sweep.subdir", context)
