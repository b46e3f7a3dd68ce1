"""Time columns in their usual spellings, and missing values."""

import re
import warnings
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtzoo import DtzooError, DtzooWarning, read_motion, write_motion

pytestmark = pytest.mark.filterwarnings("error::dtzoo.DtzooWarning")
START = datetime(2023, 12, 30, 23, 59, 58)
DAY, MONTH = 86400, 2629746
LEVELS = [round(0.1 + (7 * row % 11) / 4, 2) for row in range(90)]


def every(seconds, form):
    """Row → cell, with a `strftime` form or a function of the moment."""
    spell = form if callable(form) else lambda moment: moment.strftime(form)
    return lambda row: spell(START + timedelta(seconds=row * seconds))


def month(row, day=1):
    return datetime(2020 + row // 12, row % 12 + 1, day)


# The header, the cell of each row, and the seconds in a row.
SPELLINGS = [
    ("timestamp", every(0.1, lambda t: t.isoformat(timespec="milliseconds")), 0.1),
    ("when", every(0.25, lambda t: t.isoformat(" ", "microseconds") + "000"), 0.25),
    ("created_at", every(60, "%Y-%m-%dT%H:%M:%SZ"), 60),
    ("time", every(1800, lambda t: t.replace(tzinfo=timezone(timedelta(hours=-3.5))).isoformat()), 1800),
    ("date", every(DAY, "%Y-%m-%d"), DAY),
    ("week", every(7 * DAY, "%Y/%m/%d"), 7 * DAY),
    ("DATE", every(DAY, "%Y%m%d"), DAY),
    ("obs", every(DAY, "%Y%m%d"), DAY),
    ("time", every(1, "%Y%m%d%H%M%S"), 1),
    ("time", every(3600, "%Y%m%d%H"), 3600),
    ("time", every(600, "%Y%m%dT%H%M%S"), 600),
    ("Datum", every(DAY / 2, "%d.%m.%Y %H:%M"), DAY / 2),
    ("Date", every(DAY, "%d/%m/%Y"), DAY),
    ("Date", every(DAY, "%m/%d/%y"), DAY),
    ("Date", every(3600, lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M}"), 3600),
    ("Date", every(3600, "%m/%d/%Y %I:%M:%S %p"), 3600),
    ("Date", every(DAY, "%d-%b-%y"), DAY),
    ("Date", every(DAY, lambda t: f"{t.day} {t:%B %Y}"), DAY),
    ("Date", every(DAY, lambda t: f'"{t:%a, %b} {t.day}, {t.year}"'), DAY),
    ("Time", every(0.5, lambda t: f"{t:%H:%M:%S.%f}"[:-3]), 0.5),
    ("Time", every(0.2, lambda t: f"{t:%M:%S.%f}"[:-5]), 0.2),
    ("Time", lambda row: f"{row}:30:00", 3600),
    ("time", every(60, "%Y-%m-%d %H:%M:%S CET"), 60),
    ("日期", every(DAY, lambda t: f"{t.year}年{t.month}月{t.day}日"), DAY),
    ("t", lambda row: f"{row // 24} days {row % 24:02}:00:00", 3600),
    ("created_at", lambda row: str(1_700_000_000_000 + 20 * row), 0.02),
    ("Date,Time", every(1, "%Y-%m-%d,%H:%M:%S"), 1),
    ("Date,Time", every(3600, "%d/%m/%Y,%H:%M"), 3600),
    ("Year,Month,Day", every(DAY, lambda t: f"{t.year},{t.month},{t.day}"), DAY),
    ("Year", lambda row: str(1950 + row), 12 * MONTH),
    ("Month", lambda row: f"{month(row):%Y-%m}", MONTH),
    ("Month", lambda row: f"{month(row):%Y%m}", MONTH),
    ("Month", lambda row: f"{month(row):%b-%y}", MONTH),
    ("date", lambda row: f"{month(row, 15):%Y-%m-%d}", MONTH),
    ("date", lambda row: f"{month(row):%d/%m/%Y}", MONTH),
    ("date", lambda row: f"{month(row + 1) - timedelta(1):%Y-%m-%d}", MONTH),
    ("quarter", lambda row: f"{2001 + row // 4}Q{row % 4 + 1}", 3 * MONTH),
    ("Date", lambda row: str(np.busday_offset("2024-01-02", row)), DAY),
    ("Date", lambda row: str(45352 + row), DAY),
    ("timestamp", lambda row: str(1_700_000_000 + 5 * row), 5),
    ("unix_time", lambda row: f"{1_700_000_000 + row / 4:.2f}", 0.25),
    ("timestamp", lambda row: str(1_700_000_000_000 + 20 * row), 0.02),
    ("ts", lambda row: str(1_700_000_000_000_000 + 500 * row), 0.0005),
    ("epoch", lambda row: str(1_700_000_000_123_456_789 + 10**7 * row), 0.01),
    ("elapsedMillis", lambda row: str(40 * row), 0.04),
    ("Time [h]", lambda row: f"{row / 2:.1f}", 1800),
    ("t", lambda row: f"{row / 100:.3f}", 0.01),
]


@pytest.fixture
def read(tmp_path):
    def read(header, rows, **options):
        (tmp_path / "a.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return read_motion(tmp_path / "a.csv", **options)

    return read


def table(cell, rows):
    return [f"{cell(row)},{LEVELS[row]}" for row in rows]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(("name", "cell", "seconds"), SPELLINGS, ids=[cell(1) for _, cell, _ in SPELLINGS])
def test_time_gives_the_order_and_rate_and_counts_on(read, tmp_path, name, cell, seconds, newest_first):
    clip = read(f"{name},level", table(cell, range(40))[:: -1 if newest_first else 1], start=2)
    assert clip.frames[:, 0].tolist() == LEVELS[2:40]
    assert clip.fps == pytest.approx(1 / seconds)
    write_motion(tmp_path / "b.csv", np.array(LEVELS)[2:, None], clip)
    assert (tmp_path / "b.csv").read_text().splitlines() == [f"{name},level", *table(cell, range(2, 90))]


@pytest.mark.parametrize(("name", "cell", "seconds"), SPELLINGS, ids=[cell(1) for _, cell, _ in SPELLINGS])
def test_a_gap_in_time_draws_a_warning_and_leaves_the_rate(read, name, cell, seconds):
    with pytest.warns(DtzooWarning, match="line 22: .* steps unevenly"):
        clip = read(f"{name},level", table(cell, [*range(20), *range(23, 45)]))
    assert (clip.fps, clip.frames.shape) == (pytest.approx(1 / seconds), (42, 1))


@pytest.mark.parametrize("cell", [every(0.1, datetime.isoformat), lambda row: row / 10])
def test_shuffled_rows_are_sorted_and_a_restart_is_not(read, cell):
    with pytest.warns(DtzooWarning, match="sorted by it"):
        clip = read("time,level", table(cell, np.random.default_rng(0).permutation(30).tolist()))
    assert (clip.frames[:, 0].tolist(), clip.fps) == (LEVELS[:30], 10)
    with pytest.warns(DtzooWarning, match="line 22: 'time' steps unevenly"):
        assert read("time,level", 2 * table(cell, range(20))).frames[:, 0].tolist() == 2 * LEVELS[:20]


def test_an_index_counts_up_though_time_reverses_the_rows(read, tmp_path):
    clip = read(",date,level", [f"{at},2024-01-{20 - at},{LEVELS[at]}" for at in range(5)])
    write_motion(tmp_path / "b.csv", clip)
    assert (tmp_path / "b.csv").read_text().splitlines()[1] == f"0,2024-01-16,{LEVELS[4]}"


def test_a_row_of_units_gives_the_unit_of_time(read):
    assert read("Time,level\nms,V", table(lambda row: 20 * row, range(9))).fps == 50


def test_summer_time_is_no_gap(read):
    hours = ["00:00+01:00", "01:00+01:00", "03:00+02:00", "04:00+02:00"]
    assert read("time,level", table(lambda row: f"2024-03-31T{hours[row]}", range(4))).fps == 1 / 3600


def test_a_clock_coarser_than_the_rows_gives_their_rate(read, tmp_path):
    cell = every(0.25, "%Y-%m-%d %H:%M:%S")
    write_motion(tmp_path / "b.csv", clip := read("time,level", table(cell, range(42))))
    assert (clip.fps, (tmp_path / "b.csv").read_text()) == (4, (tmp_path / "a.csv").read_text())


@pytest.mark.parametrize("name", ["T", "reaction time", "time", "price"])
def test_a_signal_is_not_taken_for_time(read, name):
    values = np.random.default_rng(0).uniform(1, 2, 30)
    values = -np.sort(-values) if name != "time" else values
    clip = read(f"{name},level", table(lambda row: values[row], range(30)))
    assert clip.frames.T.tolist() == [values.tolist(), LEVELS[:30]]


def test_doubtful_and_impossible_dates_say_so(read):
    with pytest.warns(DtzooWarning, match="'03/01/2024 00:00' is read with the month first"):
        read("time,level", table(lambda row: f"03/01/2024 0{row}:00", range(5)))
    with pytest.raises(DtzooError, match="line 5: '2023-02-29' is no date"):
        read("date,level", table(lambda row: f"2023-02-{26 + row}", range(5)))


@pytest.mark.parametrize("word", ["", "NaN", "nan", "NA", "N/A", "#N/A", "null", "None", "-", "?", '""'])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_short_gaps_are_filled_with_a_warning(read, word, delimiter):
    rows = [[f"{row * row}.5", f"{-row}.5"] for row in range(1, 9)]
    rows[0][1] = rows[2][0] = rows[3][0] = rows[7][0] = word
    with pytest.warns(DtzooWarning, match="line 2: column 'b' has no value, and 3 more"):
        clip = read(f"a{delimiter}b", map(delimiter.join, rows))
    assert clip.frames[:, 0].tolist() == [1.5, 4.5, 11.5, 18.5, 25.5, 36.5, 49.5, 49.5]
    assert clip.frames[:3, 1].tolist() == [-2.5, -2.5, -3.5]


@pytest.mark.parametrize("cell", [every(0.1, datetime.isoformat), lambda row: row / 10])
def test_rows_may_lack_their_time_or_all_but_their_time(read, cell):
    rows = [f"{cell(0)},", f"{cell(1)},2.5", "NaN,NaN", f"{cell(3)},4.5", f"{cell(4)},1.5", ",7.5"]
    with pytest.warns(DtzooWarning, match="has no value"):
        clip = read("time,level", rows)
    assert (clip.frames[:, 0].tolist(), clip.fps) == ([2.5, 2.5, 3.5, 4.5, 1.5, 7.5], 10)


def test_the_empty_cell_of_a_single_column_is_filled(read):
    with pytest.warns(DtzooWarning, match="line 3: column 'a' has no value"):
        assert read("a", ["1.5", '""', "0.5"]).frames[:, 0].tolist() == [1.5, 1, 0.5]


def test_a_long_gap_is_refused_by_its_lines_unless_it_is_left_out(read):
    rows = [f"{level},{'' if 10 <= row < 16 else level}" for row, level in enumerate(LEVELS)]
    with pytest.raises(DtzooError, match=r"line 12: column 'b' has no value in 6 rows, from here to line 17"):
        read("a,b", rows)
    assert read("a,b", rows, start=16).frames[:, 1].tolist() == LEVELS[16:]
    assert read("a,b", rows, frames=10).frames[:, 1].tolist() == LEVELS[:10]


@pytest.mark.parametrize(
    ("row", "empty"), [("{0},{0}", ","), ("{0};{0}", ";;"), ("{0}\t{0}", "\t"), ("{0}", "")]
)
def test_an_empty_row_between_the_data_draws_a_warning(read, row, empty):
    rows = [row.format(level) for level in LEVELS[:6]]
    with pytest.warns(DtzooWarning, match="line 5: the row is empty.*splice time"):
        assert len(read(row.format("a"), [*rows[:3], empty, *rows[3:], empty]).frames) == 6


@given(
    st.sampled_from(SPELLINGS), st.integers(0, 200), st.text("0129:-/.TZ, ", max_size=3), st.integers(1, 9)
)
def test_damaged_times_give_frames_that_can_be_written_or_a_message(
    tmp_path_factory, spelling, at, text, rows
):
    (name, cell, _), path = spelling, tmp_path_factory.getbasetemp() / "times.csv"
    whole = "\n".join([f"{name},level", *table(cell, range(rows))])
    path.write_text(whole[: at % len(whole)] + text + whole[at % len(whole) + 1 :])
    with warnings.catch_warnings(action="ignore", category=DtzooWarning):
        try:
            write_motion(path, clip := read_motion(path))
        except DtzooError as error:
            assert re.search("times.csv|9999", str(error))  # noqa: PT017
        else:
            assert 0 < clip.fps < np.inf
