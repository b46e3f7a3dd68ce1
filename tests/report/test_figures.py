import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dtzoo
from dtzoo.base.runs import this_process
from dtzoo.report import write_report
from dtzoo.report.chart import frontier
from dtzoo.report.runs import read_runs
from dtzoo.report.summary import Summary
from tests.report.sweeps import SCORES, add_job, table


def test_the_spread_is_over_seeds_and_not_over_clips(tmp_path):
    costs = np.random.default_rng(0).uniform(0, 0.2, (3, 4)) + np.array([[0], [1], [5]])
    for (clip, seed), cost in np.ndenumerate(costs):
        add_job(tmp_path, "lds", f"{clip}.mp4", seed, cost=cost)
    write_report(tmp_path)
    (row,) = table(tmp_path / "leaderboard.csv")
    assert float(row["cost"]) == pytest.approx(costs.mean(), 1e-5)
    assert float(row["cost_sd"]) == pytest.approx(np.sqrt(costs.var(1, ddof=1).mean()), 1e-5)
    assert (row["clips"], row["seeds"], row["alive"], row["mse"]) == ("3", "4", "12", "0.02")


def test_prediction_errors_are_means_over_horizons_beside_a_trivial_guess(tmp_path):
    def errors(psnr):
        return {"model": {"mse": 0.01, "psnr": psnr, "ssim": -0.5}, "mean_frame": {"mse": 0.04, "psnr": 14}}

    add_job(tmp_path, held_out={"1": errors(30), "5": errors(20)})
    write_report(tmp_path)
    text = (tmp_path / "report.md").read_text("utf-8")
    assert "| `lds` | 0.0100 | 25.00 | -0.50 |\n| the mean frame | 0.0400 | 14.00 | – |\n\n" in text


def test_a_repeated_job_neither_weighs_more_nor_gives_a_spread(tmp_path):
    for clip, cost in [("a.mp4", 1), ("a.mp4", 1), ("b.mp4", 3)]:
        add_job(tmp_path, clip=clip, cost=cost)
    cost = Summary(read_runs(tmp_path)).entries[0].quality["cost"]
    assert (cost.mean, cost.spread) == (2, None)


def test_failing_on_the_hard_clip_wins_no_rank(tmp_path):
    for model, easy, hard in [("star", 0.5, 3), ("lds", 0.4, 2)]:
        add_job(tmp_path, model, "easy.mp4", cost=easy)
        add_job(tmp_path, model, "hard.mp4", cost=hard)
    add_job(tmp_path, "gpdm", "easy.mp4", cost=0.1)
    add_job(tmp_path, "gpdm", "hard.mp4", record={"status": "failed"})
    assert [entry.model for entry in Summary(read_runs(tmp_path)).entries] == ["lds", "star", "gpdm"]


def test_names_carry_just_what_tells_jobs_apart(tmp_path):
    add_job(tmp_path, "lds", "/x/a/sea.mp4", options={"n_states": 5, "energy": 1}, data={"start": 0})
    add_job(tmp_path, "lds", "/x/a/sea.mp4", options={"n_states": None, "energy": 1}, data={"start": 0})
    add_job(tmp_path, "gpdm", "/x/b/sea.mp4", options={"n_states": 9}, data={"start": 7, "size": [4, 6]})
    add_job(tmp_path, "gpdm", "/x/b/sea.mp4", options={"n_states": 9}, data={"start": 7, "size": 8})
    add_job(tmp_path, "star", "/x/b/fire.mp4")
    assert [(run.model, run.clip) for run in read_runs(tmp_path)] == [
        ("lds n_states=5", "a/sea.mp4"),
        ("lds n_states=null", "a/sea.mp4"),
        ("gpdm data.size=[4,6]", "b/sea.mp4"),
        ("gpdm data.size=8", "b/sea.mp4"),
        ("star", "fire.mp4"),
    ]


def test_devices_are_compared_only_on_what_both_ran(tmp_path):
    add_job(tmp_path / "laptop", fit_seconds=8)
    add_job(tmp_path / "laptop", clip="long.mp4", fit_seconds=500)
    add_job(tmp_path / "laptop", "star")
    made_up = {"fit_seconds": 2, "frames_per_second": 300, "scores": SCORES | {"motion": 1.25}}
    add_job(tmp_path / "server", record={"device": "cuda:1"}, **made_up)
    write_report(tmp_path)
    lds, star = table(tmp_path / "devices.csv")
    assert (lds["fit_speedup"], lds["synthesis_speedup"], lds["score_gap"]) == ("4", "3", "0.25")
    assert star["cpu_fit_seconds"] == "1"
    assert star["cuda_fit_seconds"] == star["fit_speedup"] == "not measured"


def test_every_job_without_scores_gets_its_cause(tmp_path):
    add_job(tmp_path, record={"status": "failed", "error": "Too\nshort."})
    add_job(tmp_path, record={"status": "running"})
    add_job(tmp_path, record={"command": "train"})
    add_job(tmp_path, cost=float("nan"))
    (add_job(tmp_path) / "metrics.json").unlink()
    (add_job(tmp_path) / "run.json").write_text('{"comm')
    (tmp_path / "10" / ".hydra").mkdir(parents=True)
    expected = [
        ("failed", "Too short."),
        ("unfinished", "killed"),
        ("unscored", "writes no scores"),
        ("unreadable", "cost=nan"),
        ("unreadable", "Cannot read metrics.json"),
        ("unreadable", "run.json is damaged"),
        ("unfinished", "before it wrote run.json"),
    ]
    write_report(tmp_path)
    texts = [(tmp_path / name).read_text("utf-8") for name in ("report.md", "report.html")]
    for row, (status, cause) in zip(table(tmp_path / "runs.csv"), expected, strict=True):
        assert row["status"] == status
        assert all(cause in text for text in (row["cause"], *texts))


def test_killed_and_unstarted_jobs_are_told_from_one_that_runs(tmp_path):
    add_job(tmp_path)
    for status in ("killed", "interrupted", "unstarted"):
        add_job(tmp_path, record={"status": status})
    for process in (this_process() | {"started": 0}, this_process(), {"host": "elsewhere", "pid": 1}):
        add_job(tmp_path, record={"status": "running", "process": process})
    write_report(tmp_path)
    statuses = " ".join(row["status"] for row in table(tmp_path / "runs.csv"))
    assert statuses == "done killed interrupted unstarted killed unfinished unfinished"


def test_a_wrong_folder_is_refused(tmp_path):
    job = add_job(tmp_path, record={"command": "train"})
    for path, cause in [(tmp_path, "no job of"), (job / "run.json", "is a file"), (job / "x", "No such")]:
        with pytest.raises(dtzoo.DtzooError, match=cause):
            write_report(path)


@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6))))
def test_the_frontier_is_what_nothing_dominates(points):
    unbeaten = [p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)]
    assert frontier(list(points)) == sorted(unbeaten)
