"""What a release offered is still at the same path, and takes the same arguments."""

import pkgutil
import subprocess
import sys
from inspect import Parameter, signature
from pathlib import Path

import pytest

import dtzoo

LINES = [line for path in Path(__file__).parent.glob("*.txt") for line in path.read_text().splitlines()]
STARRED = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def breaks(arguments, function):
    """Why some call that suited `arguments`, such as "a, b=, *, c=", means something else to `function`."""
    old = signature(eval(f"lambda {arguments.replace('=', '=None')}: None")).parameters
    new = signature(function).parameters
    for position, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None:
            yield f"{name} is gone"
        elif now.kind not in (was.kind, was.kind if was.kind in STARRED else now.POSITIONAL_OR_KEYWORD):
            yield f"{name} is now {now.kind.description}"
        elif was.kind <= was.POSITIONAL_OR_KEYWORD and list(new).index(name) != position:
            yield f"{name} has moved"
        elif was.default is not was.empty and now.default is now.empty:
            yield f"{name} has lost its default"
    for name, now in new.items():
        if name not in old and now.default is now.empty and now.kind not in STARRED:
            yield f"{name} is new and required"


def test_every_released_module_and_name_imports_and_takes_the_same_arguments():
    faults = []
    for line in LINES:
        path, bracket, arguments = line.removesuffix(")").partition("(")
        try:
            found = pkgutil.resolve_name(path if ":" in path else f"{path}:")
        except (ImportError, AttributeError) as error:
            faults.append(f"{path}: {error}")
        else:
            faults += [f"{path}: {fault}" for fault in breaks(arguments, found)] if bracket else []
    assert "dtzoo:read_video" in "".join(LINES)
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a, b=1, c=2, d=3, *, e=4: None, None),
        (lambda a, b=1: None, "c is gone"),
        (lambda a, d=0, b=1, *, c=2: None, "b has moved"),
        (lambda a, *, b=1, c=2: None, "b is now keyword-only"),
        (lambda a, b, *, c=2: None, "b has lost its default"),
        (lambda a, b=1, *, c=2, d: None, "d is new and required"),
    ],
)
def test_only_new_optional_arguments_pass_as_the_same(function, fault):
    assert list(breaks("a, b=, *, c=", function)) == ([fault] if fault else [])


def test_an_old_path_gives_the_very_same_object():
    from dtzoo.models.core.base import Model

    assert Model is dtzoo.Model
    with pytest.raises(ImportError):
        pkgutil.resolve_name("dtzoo.models.core.nothing:")


def test_a_plain_import_reaches_every_part_and_needs_no_pytest():
    script = """
import sys
sys.modules["pytest"] = None
import dtzoo
assert len(dtzoo.samples.make_sample("sine", 5).frames) == 5
assert dtzoo.report.write_report and dtzoo.workflows.train and dtzoo.io.render_motion
assert dtzoo.models.core.monitor.Monitor is dtzoo.modeling.monitor.Monitor
assert dtzoo.models.core.live.Live and dtzoo.errors.DataError and dtzoo.io.motion.bvh
assert not hasattr(dtzoo, "nothing")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
