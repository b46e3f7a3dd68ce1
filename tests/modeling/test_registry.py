import pytest

import dtzoo
from dtzoo.base.errors import OptionError, UnsupportedError
from dtzoo.modeling import registry
from dtzoo.modeling.linear import LinearModel
from dtzoo.models import model_class
from tests.clips import noisy_cycles

HOOKS = {
    dtzoo.Model: ["_fit", "_start", "_observe", "_advance"],
    LinearModel: ["_fit_states", "_to_states", "_to_frames"],
}


def subclass(base=dtzoo.Model, without=None, **attributes):
    hooks = {hook: lambda self, *arguments: None for hook in HOOKS[base] if hook != without}
    return type("Outside", (base,), hooks | attributes)


@pytest.mark.parametrize(("base", "hook"), [(base, hook) for base in HOOKS for hook in HOOKS[base]])
def test_a_model_without_a_hook_fails_when_it_is_made(base, hook):
    assert not subclass(base).__abstractmethods__
    with pytest.raises(TypeError, match=f"abstract method '?{hook}'?$"):
        subclass(base, without=hook)()


def test_the_filters_agree_with_what_models_do():
    assert {"lds", "phase_space"} <= set(dtzoo.list_models(series=True))
    assert {"star", "movetons"} <= set(dtzoo.list_models(series=False))
    assert {"quilt", "lds"} <= set(dtzoo.list_models(loops=True, editing=True))
    for name in dtzoo.list_models(series=False):
        with pytest.raises(UnsupportedError, match="needs a video"):
            dtzoo.create_model(name).fit(noisy_cycles())
    for name in dtzoo.list_models(editing=False):
        with pytest.raises(UnsupportedError, match="Its controls: none"):
            dtzoo.create_model(name).edit(speed=2)


@pytest.mark.parametrize(
    ("ability", "attributes"),
    [
        ("series", {"takes_series": True}),
        ("loops", {"can_loop": True}),
        ("editing", {"_edit": lambda self, speed=1: None}),
    ],
)
def test_each_filter_finds_an_outside_model_by_its_own_ability(ability, attributes, monkeypatch):
    monkeypatch.setattr(registry, "_CLASSES", {name: model_class(name) for name in dtzoo.list_models()})
    dtzoo.register_model("outside")(subclass(**{"takes_series": False, "can_loop": False} | attributes))
    for name in ("series", "loops", "editing"):
        able, unable = (dtzoo.list_models(**{name: value}) for value in (True, False))
        assert ("outside" in able) == (name == ability)
        assert sorted(able + unable) == dtzoo.list_models()


def test_a_mistyped_filter_is_refused():
    with pytest.raises(OptionError, match="Did you mean 'loops'"):
        dtzoo.list_models(loop=True)
