"""Series without a skeleton: CSV, TSV and `.npy`."""

import numpy as np
import pytest
import torch

from dtzoo import DtzooError, DtzooWarning, read_motion, write_motion

pytestmark = pytest.mark.filterwarnings("error::dtzoo.DtzooWarning")
TWO = [[1.5, 2], [-3, 4.25]]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text)
        return read_motion(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "values", "names"),
    [
        ("1.5,2\n-3,4.25", TWO, None),
        ("Title,\n\na,b,\n1.5, 2,\n,,\n-3,4.25,", TWO, ["a", "b"]),
        ("a,b\nmm,deg\n1.5,2\n-3,4.25", TWO, ["a", "b"]),
        ("Rate,120\na,b\n1.5,2\n# note\n-3,4.25", TWO, ["a", "b"]),
        ('"a, left",b\n"1,5","2"\n"-3","4,25"', TWO, ["a, left", "b"]),
        ("# a b\n 1.5   2\n-3  4.25", TWO, ["a", "b"]),
        ("1,5\t2\n-3\t4,25", TWO, None),
        (",0,1\n0,1.5,2\n1,-3,4.25", TWO, ["0", "1"]),
        ("day,a,b\n2024-01-01,1.5,2\n2024-01-02,-3,4.25", TWO, ["a", "b"]),
        ("0,1,2\n0.5,1,2", [[0.5, 1, 2]], ["0", "1", "2"]),
        ("a;b\n1.234,5;1 000\n2,5;1.000", [[1234.5, 1000], [2.5, 1000]], ["a", "b"]),
        ("a;b\n1,234;2\n3;4", [[1.234, 2], [3, 4]], ["a", "b"]),
        ('a,b\n"$1,200.50",12%\n-$3,4.25 %', [[1200.5, 12], [-3, 4.25]], ["a", "b"]),
        ("a;b\n1,50 €;2\n-3,00 €;4,25", TWO, ["a", "b"]),
        ("2024-01-01 1.5 2\n2024-01-02 -3 4.25", TWO, None),
        ("1 Mar 2024 12:00,1.5,2\n1 Mar 2024 13:00,-3,4.25", TWO, None),
        ('a,b\n="1.5",2\n(3.00),4.25', TWO, ["a", "b"]),
        (" 1.5D+00 2.0D+00\n-3.0D+00 4.25D+00", TWO, None),
        ('"a\n(mm)","b\n(s)"\n1.5,2\n-3,4.25', TWO, ["a (mm)", "b (s)"]),
        ("| a | b |\n|---|---|\n| 1.5 | 2 |\n| -3 | 4.25 |", TWO, ["a", "b"]),
        (",,,\n,a,,b\n,1.5,,2\n,-3,,4.25", TWO, ["a", "b"]),
        ("a\n1,5\n2,05", [[1.5], [2.05]], ["a"]),
        ("sep=;\n1,5\n2,5", [[1.5], [2.5]], None),
        ("a,b\n1,5\n2,5", [[1, 5], [2, 5]], ["a", "b"]),
        ("T,b\n20,1\n19,2\n21,3", [[20, 1], [19, 2], [21, 3]], ["T", "b"]),
    ],
)
def test_dialects(read, text, values, names):
    clip = read(text)
    assert (clip.frames.tolist(), clip.metadata.get("columns")) == (values, names)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,5", "line 1: '1,5' may be two columns"),
        ("a\tb\n1,234\t2\n3\t4", "line 2: the comma in '1,234' may mark decimals or thousands"),
        ("a;b\n1,5;2\n3.5;4", "line 3: '3.5' has another decimal mark than '1,5' on line 2"),
        ("level\ninf\n1\n2", "line 2: column 'level' holds 'inf'"),
        ("day,a\n2024-01-01,1.5\n2024-01-02,2\nTotal,3.5", "line 4: the row 'Total'"),
        ("a,b", "no row of numbers"),
        ("time\n1\n2", "no column of numbers besides"),
    ],
)
def test_ambiguous_and_empty_tables_say_why(read, text, message):
    with pytest.raises(DtzooError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message", "fps"),
    [
        ("0,5\n0.1,3\n0.2,4\n0.3,1", "taken as time", 10),
        ("time,a\n0,5\n0.1,3\n0.2,4\n0.9,1", "line 5: 'time' steps unevenly", 10),
        ("a,note\n5,x\n3,\n4,\n1,", "'note' holds no numbers", 25),
    ],
)
def test_guesses_draw_a_warning(read, text, message, fps):
    with pytest.warns(DtzooWarning, match=message):
        clip = read(text)
    assert (clip.frames[:, 0].tolist(), clip.frames.shape, clip.fps) == ([5, 3, 4, 1], (4, 1), fps)


def test_time_and_index_are_not_modelled_but_count_on(read, tmp_path):
    clip = read("Frame,x,Time (ms)\n1,0.5,0\n2,0.25,20\n3,-1.0,40\n", start=1)
    assert (clip.frames.tolist(), clip.fps) == ([[0.25], [-1]], 50)
    write_motion(tmp_path / "b.csv", [clip.frames, clip.frames[:1]], clip)
    assert (tmp_path / "b.csv").read_text() == "Frame,x,Time (ms)\n2,0.25,20\n3,-1.0,40\n4,0.25,60\n"


@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".npy"])
@pytest.mark.parametrize("width", [1, 2, 5])
def test_values_survive_exactly(tmp_path, suffix, width):
    series = torch.from_numpy(np.random.default_rng(0).normal(size=(20, width)) * np.logspace(-9, 20, width))
    write_motion(tmp_path / f"a{suffix}", series.split(6))
    assert torch.equal(read_motion(tmp_path / f"a{suffix}").frames, series)


def test_arrays(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.arange(5, dtype=">i2"))
    assert read_motion(path, 1, 2).frames.tolist() == [[1.0], [2.0]]
    for array, start, message in [
        (np.zeros(5), 5, "has 5 frames"),
        (np.zeros((2, 3, 4)), 0, "A series is real"),
        (np.array([1, np.nan]), 0, "first in frame 1"),
        (np.array([{}]), 0, "not a .npy file of numbers"),
    ]:
        np.save(path, array)
        with pytest.raises(DtzooError, match=message):
            read_motion(path, start)
