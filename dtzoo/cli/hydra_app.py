"""Running a command as a Hydra application whose mistakes come out as one message."""

import os
import re
import sys
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, cast

import hydra
import torch
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dtzoo.base.checks import Count, checked, unknown
from dtzoo.base.errors import DtzooError, OptionError
from dtzoo.cli.console import log, logged_warnings, plain_errors
from dtzoo.cli.job import Job
from dtzoo.cli.overrides import quote_paths

Command = Callable[[dict[str, Any], Job], float | None]

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package, and a checkout has it alongside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_COMMON_PATH_KEYS = ("data.path", "data.skeleton", "resume_folder", "hydra.run.dir", "hydra.sweep.dir")


def launch(name: str, command: Command, path_keys: Collection[str] = ()) -> None:
    """Run `command(config, job)` on `conf/NAME.yaml` with the overrides in `sys.argv`, once or as a sweep."""

    def task(config: DictConfig) -> float | None:
        return _run_job(command, config)

    sys.argv[1:] = quote_paths(sys.argv[1:], {*path_keys, *_COMMON_PATH_KEYS})
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises errors instead of printing them.
    with plain_errors():
        try:
            hydra.main(config_path=str(CONF), config_name=name, version_base="1.3")(task)()
        except (HydraException, OmegaConfBaseException) as error:
            raise OptionError(_explain(error, name)) from None
        except OSError as error:
            if error.filename is None:
                raise
            raise DtzooError(f"Cannot use '{error.filename}': {error.strerror}.") from None


def _run_job(command: Command, hydra_config: DictConfig) -> float | None:
    """Hydra runs a sweep to its end after an ordinary exception, so a failure is recorded and passed on."""
    config = cast(dict[str, Any], OmegaConf.to_container(hydra_config, resolve=True))
    job = Job(config)
    job.save_record()
    try:
        with logged_warnings() as warned:
            _set_threads(config["threads"])
            result = command(config, job)
    except Exception as error:
        job.save_record(status="failed", error=str(error) or type(error).__name__, warnings=warned)
        if job.number is not None:
            log.error("Job %d failed: %s", job.number, error)
        raise
    finally:
        job.bars.close()
    job.save_record(status="done", warnings=warned)
    return result


@checked
def _set_threads(threads: Count | None) -> None:
    if threads:
        torch.set_num_threads(threads)


def _explain(error: Exception, name: str) -> str:
    """Hydra's complaint as one line that says what would work."""
    text = str(error)
    if isinstance(error, MissingConfigException) and error.missing_cfg_file and error.options:
        group, _, choice = error.missing_cfg_file.rpartition("/")
        return unknown(group, choice, error.options)
    if isinstance(error, OverrideParseException):
        return f"Cannot read the argument '{error.override}'. Write key=value, and a list as [120,160]."
    if found := re.match(r"Could not override '([^']+)'", text):
        section = found[1].rpartition(".")[0]
        keys = list(_known_keys(name))
        siblings = [key for key in keys if key.rpartition(".")[0] == section]
        elsewhere = [key for key in keys if key.endswith(f".{found[1]}")]
        return unknown("option", found[1], elsewhere or siblings or keys)
    if found := re.match(r"Ambiguous value for argument '([^']+)'", text):
        return f"'{found[1]}' has several values. Write a list as [1,2], or add -m to sweep over them."
    return text.strip().splitlines()[0]


def _known_keys(name: str) -> Iterator[str]:
    """The dotted keys of the config, for the first model and experiment on the command line."""
    groups = [argument.split(",")[0] for argument in sys.argv if re.match("(model|experiment)=", argument)]
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        try:
            config = hydra.compose(name, groups)
        except HydraException:
            config = hydra.compose(name)
    for key, value in config.items_ex(resolve=False):
        yield str(key)
        if isinstance(value, DictConfig):
            yield from (f"{key!s}.{inner!s}" for inner in value)
