"""The public functions: each is in the API reference, explains itself, and has an example that works."""

import doctest
import importlib
import inspect
import pkgutil
import re

import pytest

import dtzoo
from dtzoo.modeling import registry
from tests.manual import ROOT

PACKAGES = "io metrics mocap models recognition report samples testing workflows"
METHODS = {
    "dtzoo:Model": "fit synthesize stream predict edit save",
    "dtzoo.modeling.linear:LinearModel": "reconstruct encode decode",
    "dtzoo.models.lds:LDS": "fit_batch",
    "dtzoo.recognition:Recognizer": "fit predict query leave_one_out save load",
}

MODULES = [dtzoo, *(importlib.import_module(f"dtzoo.{name}") for name in PACKAGES.split())]
OFFERED = [getattr(module, name) for module in MODULES for name in module.__all__]
FUNCTIONS = dict.fromkeys(filter(inspect.isfunction, OFFERED)) | dict.fromkeys(
    getattr(pkgutil.resolve_name(owner), name) for owner, names in METHODS.items() for name in names.split()
)
WITH_EXAMPLES = [*FUNCTIONS, pkgutil.resolve_name("dtzoo.modeling.live:Live")]


def name_of(thing):
    return thing.__qualname__


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_a_public_function_explains_its_arguments_and_result(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    arguments = text.partition("\nArgs:\n")[2].split("\n\n")[0]
    explained = re.findall(r"^    \**(\w+):", arguments, re.MULTILINE)
    assert explained == [name for name in signature.parameters if name != "self"]
    assert ("\nReturns:\n" in text) == (signature.return_annotation is not None)


@pytest.mark.parametrize("thing", WITH_EXAMPLES, ids=name_of)
def test_the_example_gives_what_it_shows(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {}, name_of(thing), None, 0)
    before, failures = set(registry._CLASSES), []
    result = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
        example, out=failures.append
    )
    for name in set(registry._CLASSES) - before - set(registry._built_in()):
        del registry._CLASSES[name]
    assert result.attempted
    assert not result.failed, "".join(failures)


def test_the_reference_lists_every_public_function_and_class():
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs" / "reference").glob("*.md"))
    listed = list(map(pkgutil.resolve_name, re.findall(r"^::: (\S+)", text, re.MULTILINE)))
    assert [name_of(thing) for thing in filter(callable, OFFERED) if thing not in listed] == []
