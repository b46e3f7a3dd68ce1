import pytest

from dtzoo.base.checks import Count, Settings, Share, checked, unknown
from dtzoo.base.errors import OptionError


@checked
def shrink(size: Count | tuple[Count, Count], *, share: Share = 0.5):
    return size, share


class Request(Settings):
    frames: Count
    name: str = "clip"


def test_arguments_are_converted_by_their_annotations():
    size, share = shrink([3, 4.0], share=1)
    assert (size, type(size[1]), type(share)) == ((3, 4), int, float)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"size": 0}, "size=0: should be greater than or equal to 1, or should be a valid tuple"),
        ({"size": 1, "share": float("nan")}, "share=nan: should be a finite number"),
        ({"size": list(range(99))}, "size=<list>"),
        ({"size": 1, "shaer": 1}, "Did you mean 'share'"),
    ],
)
def test_a_bad_argument_is_named_with_what_would_do(arguments, words):
    with pytest.raises(OptionError, match=words):
        shrink(**arguments)


def test_settings_take_their_own_keys_and_name_the_first_bad_one():
    assert dict(Request.from_config({"frames": "3", "name": 7, "other": 1})) == {"frames": 3, "name": "7"}
    with pytest.raises(OptionError, match=r"^Bad value frames=0: should be greater than or equal to 1\.$"):
        Request.from_config({"frames": 0, "name": []})


def test_only_a_close_name_is_suggested():
    assert unknown("model", "ldz", ["lds", "star"]) == (
        "Unknown model 'ldz'. Did you mean 'lds'? Choose from: lds, star."
    )
    assert unknown("model", "quilt", []) == "Unknown model 'quilt'. Choose from: none."
