import re
import sys
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import dtzoo
from dtzoo.cli.main import main
from dtzoo.report import write_report
from dtzoo.report.videos import galleries
from tests.browser import browser, console_errors, find, overflows, set_viewport, wait_for  # noqa: F401
from tests.clips import drifting_blobs
from tests.report.sweeps import AWKWARD_NAMES, add_job, table


def texts(browser, selector):  # noqa: F811
    return [found.get_property("textContent") for found in browser.find_elements("css selector", selector)]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A report in which each awkward name is a clip, an option, a warning and a cause."""
    sweep = tmp_path_factory.mktemp("report") / "<i>sweep"
    for name in AWKWARD_NAMES:
        job = add_job(sweep, clip=name, options={"note": name}, record={"warnings": [name]})
        add_job(sweep, "star", name, record={"status": "failed", "error": name})
    dtzoo.write_video(job / "comparison.mp4", drifting_blobs(4))
    add_job(sweep, "star", "not utf-8 \udcff\n.mp4")
    write_report(sweep)
    return sweep


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """The report on a real sweep, in which one clip cannot be read."""
    folder = tmp_path_factory.mktemp("report")
    dtzoo.write_video(folder / "blobs.mkv", drifting_blobs(size=(16, 24)))
    (folder / "notes.mp4").write_text("Not a film.")
    sweep = "-m model=lds,quilt data.path=blobs.mkv,notes.mp4 seed=0,1 data.size=null frames=40 device=cpu"
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(sys, "argv", ["dtzoo", "evaluate", *sweep.split(), "hydra.sweep.dir=sweep"])
        with pytest.raises(SystemExit, match="not a video"):
            main()
        patch.setattr(sys, "argv", ["dtzoo", "report", "sweep", "--output", "out"])
        main()
    return folder


def test_a_real_sweep_is_understood(real):
    runs = table(real / "out/runs.csv")
    assert [run["status"] for run in runs] == ["done", "done", "failed", "failed"] * 2
    assert {row["model"] for row in table(real / "out/leaderboard.csv")} == {"lds", "quilt"}
    assert all(float(row["cost_sd"]) > 0 for row in table(real / "out/leaderboard.csv"))
    assert "4 of 8 jobs scored: 2 models, 1 clip, 2 seeds." in (real / "out/report.md").read_text("utf-8")


def test_the_report_states_its_protocol_and_defines_every_figure(real):
    text = (real / "out/report.md").read_text("utf-8")
    assert "| `blobs.mkv` | `24×16 grey` | `24` | `16` | `40` | `its own` | `1, 5, 10` | `0, 1` |" in text
    figures = [name[:-3] for name in table(real / "out/leaderboard.csv")[0] if name.endswith("_sd")]
    assert {"freshness", "reach", "crispness", "tear", "psnr", "ssim"} <= set(figures)
    assert all(f"\n| {name} | " in text.lower() for name in figures)


def test_the_page_plays_and_sorts_with_no_other_file(real, browser, tmp_path):  # noqa: F811
    (real / "out/report.html").rename(tmp_path / "alone.html")
    set_viewport(browser, 1300, 3000)
    browser.get((tmp_path / "alone.html").as_uri())
    assert find(browser, "img").get_property("naturalWidth") > 0
    videos = browser.find_elements("css selector", "video")
    assert len(videos) == 3
    assert videos[0].location["y"] < find(browser, "#cpu-against-cuda").location["y"]
    wait_for(browser, lambda: all(video.get_property("currentTime") > 0 for video in videos))
    assert "not measured" in texts(browser, "#cpu-against-cuda td")
    assert "'notes.mp4' is not a video" in find(browser, "#failed-and-unfinished-jobs").text
    for order in (["lds", "quilt"], ["quilt", "lds"]):
        find(browser, "#leaderboard th:nth-child(2)").click()
        assert texts(browser, "#leaderboard tbody td:nth-child(2)") == order
    set_viewport(browser, 360, 800)
    assert not overflows(browser)
    assert console_errors(browser) == []


def test_a_gallery_splits_the_original_from_each_synthesis(tmp_path):
    pair = drifting_blobs(9, size=(200, 1280))
    pair[..., :640], pair[..., 640:] = 40, 200
    dtzoo.write_video(add_job(tmp_path, "lds") / "comparison.mp4", pair)
    (add_job(tmp_path, "star", cost=2) / "comparison.mp4").write_text("Damaged.")
    (gallery,) = galleries(write_report(tmp_path, video_frames=0), 5)
    assert "<video" not in (tmp_path / "report.html").read_text("utf-8")
    assert [tile.caption for tile in gallery.tiles] == ["original", "lds", "star"]
    assert gallery.tiles[2].video == b""
    for tile, level in zip(gallery.tiles, (40, 200), strict=False):
        (tmp_path / "tile.mp4").write_bytes(tile.video)
        frames = dtzoo.read_video(tmp_path / "tile.mp4").frames
        assert frames.shape == (5, 3, 100, 320)
        assert frames.float().mean() == pytest.approx(level, abs=3)


def test_names_stay_text_in_the_page(awkward, browser):  # noqa: F811
    browser.get((awkward / "report.html").as_uri())
    assert texts(browser, "h1") == ["<i>sweep"]
    assert texts(browser, "h3") == AWKWARD_NAMES[-1:]
    assert texts(browser, "#cost-by-clip th")[1:-1] == AWKWARD_NAMES
    assert texts(browser, "#failed-and-unfinished-jobs td:last-child") == AWKWARD_NAMES
    assert texts(browser, "b, i, table img") == []
    assert console_errors(browser) == []


def test_names_stay_text_in_the_chart(awkward):
    chart = ElementTree.parse(awkward / "quality_against_speed.svg").getroot()
    assert all(any(name in text for text in chart.itertext()) for name in ("$\\x$ 波.mp4", "<b>bold &amp;"))


def test_names_stay_text_in_markdown(awkward):
    tokens = MarkdownIt().enable("table").parse((awkward / "report.md").read_text("utf-8"))
    inline = [child for token in tokens for child in token.children or []]
    assert {token.content for token in inline if token.type == "code_inline"} >= {*AWKWARD_NAMES, "<i>sweep"}
    assert not any(token.type.startswith("html") for token in (*tokens, *inline))
    assert [token.attrs["href"] for token in inline if token.type == "link_open"] == ["report.html"]


def test_names_start_no_formula_in_a_spreadsheet(awkward):
    cells = [cell for path in awkward.glob("*.csv") for row in table(path) for cell in row.values()]
    assert {"'=1+1.mp4", AWKWARD_NAMES[0]} <= set(cells)
    assert not any(re.match(r"\s*[=+\-@]", part) for cell in cells for part in cell.split(";"))
