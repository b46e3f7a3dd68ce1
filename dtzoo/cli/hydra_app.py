"""Running a command as a Hydra application whose mistakes come out as one message.

Torch is imported only when a job starts, so help and a mistyped key are answered at once.
"""

import copy
import importlib
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dtzoo.base.checks import unknown
from dtzoo.base.errors import DtzooError, OptionError
from dtzoo.base.files import expand
from dtzoo.base.runs import this_process
from dtzoo.cli.console import forgive_encoding, log, logged_warnings, one_line, plain_errors
from dtzoo.cli.gpus import take_over_gpus
from dtzoo.cli.habits import respell
from dtzoo.cli.keys import CONF, help_text, known_keys
from dtzoo.cli.overrides import quote_paths
from dtzoo.cli.records import inputs, is_done, new_record, read_record
from dtzoo.cli.stopping import stoppable, stopping_at_once
from dtzoo.cli.sweeps import supervised


def launch(command: str) -> None:
    """Call `dtzoo.cli.COMMAND.run` on `conf/COMMAND.yaml` and `sys.argv`, once or as a sweep."""

    def task(config: DictConfig) -> float | None:
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            return _run_job(command, config)
        with plain_errors():  # Before Hydra adds a line of its own.
            return _run_job(command, config)

    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises errors instead of printing them.
    forgive_encoding()
    with plain_errors(), supervised(command):
        flags, overrides = respell(command, sys.argv[1:])
        is_sweep = bool({"-m", "--multirun"} & set(flags)) or "hydra.mode=MULTIRUN" in overrides
        quoted = quote_paths(command, overrides, is_sweep)
        try:
            if {"-h", "--help"} & set(flags):
                print(help_text(command, [] if is_sweep else quoted))
                return
            sys.argv[1:] = [*flags, *quoted]
            hydra.main(config_path=str(CONF), config_name=command, version_base="1.3")(task)()
        except (HydraException, OmegaConfBaseException) as error:
            raise OptionError(_explain(error, command, overrides)) from None
        except OSError as error:
            if error.filename is None:
                raise
            raise DtzooError(f"Cannot use '{error.filename}': {error.strerror}.") from None


def _run_job(command: str, hydra_config: DictConfig) -> float | None:
    """Hydra runs a sweep to its end after an ordinary exception, so a failure is recorded and passed on."""
    forgive_encoding()
    take_over_gpus()
    try:
        config = cast(dict[str, Any], OmegaConf.to_container(hydra_config, resolve=True))
    except OmegaConfBaseException as error:
        raise OptionError(str(error).splitlines()[0]) from None
    state = cast(DictConfig, HydraConfig.get())
    home, folder = Path(state.runtime.cwd), Path(state.runtime.output_dir)
    number = int(state.job.num) if state.mode == RunMode.MULTIRUN else None
    record = new_record(command, config, state)
    if number is not None and is_done(folder, record):
        log.info("Job %d is done already. To redo it, delete %s", number, folder)
        return read_record(folder).get("result")

    with stopping_at_once():
        run = importlib.import_module(f"dtzoo.cli.{command}").run
        from dtzoo.cli.job import Job

    sweep = None if number is None else home / str(state.sweep.dir)
    job = Job(folder, record, number, sweep, state.runtime.choices["hydra/launcher"] == "basic")
    warned: list[str] = []
    try:
        with stoppable(), job, logged_warnings() as warned:
            job.save_record(status="running", process=this_process())
            job.use_threads(config["threads"])
            result = run(config if Path.cwd() == home else _seen_from(home, command, config), job)
    except KeyboardInterrupt:
        job.save_record(status="interrupted", warnings=warned)
        raise
    except Exception as error:
        message = one_line(error)
        job.save_record(status="failed", error=message or str(error) or type(error).__name__, warnings=warned)
        if number is None:
            raise
        log.error("Job %d failed: %s", number, job.record["error"], exc_info=message is None)
        if message is None:
            raise
    else:
        job.save_record(status="done", warnings=warned, result=result)
        return result
    # Hydra keeps the error until the sweep ends, and the first one's traceback would keep the clip.
    raise DtzooError(message)


def _seen_from(home: Path, command: str, config: dict[str, Any]) -> dict[str, Any]:
    """`config` with its inputs found from the folder `home`, which `hydra.job.chdir` has left."""
    config = copy.deepcopy(config)
    config["resume_folder"] = str(home / expand(config["resume_folder"]))
    for key, path in inputs(command, config, home):
        section, _, name = key.rpartition(".")
        (config[section] if section else config)[name] = str(path)
    return config


def _explain(error: Exception, command: str, overrides: Sequence[str]) -> str:
    """Hydra's complaint as one line that says what would work."""
    text = str(error)
    if isinstance(error, MissingConfigException) and error.missing_cfg_file and error.options:
        group, _, choice = error.missing_cfg_file.rpartition("/")
        hint = " A clip is named with data.path=CLIP." * (group == "data")
        return unknown(group, choice, error.options) + hint
    if isinstance(error, OverrideParseException):
        return f"Cannot read the argument '{error.override}'. Write key=value, and a list as [120,160]."
    if found := re.match(r"Could not override '([^']+)'", text):
        section = found[1].rpartition(".")[0]
        keys = list(known_keys(command, overrides))
        keys += ["model", "experiment"] * ("model.name" in keys)
        siblings = [key for key in keys if key.rpartition(".")[0] == section]
        name = "path" if found[1] in ("input", "clip", "video", "file") else found[1]
        elsewhere = [key for key in keys if key.endswith(f".{name}")]
        return unknown("option", found[1], elsewhere or siblings or keys)
    if found := re.match(r"Ambiguous value for argument '([^']+)'", text):
        return f"'{found[1]}' has several values. Write a list as [1,2], or add -m to sweep over them."
    return text.strip().splitlines()[0]
