"""A sweep of `dtzoo evaluate` as CSV, Markdown and one self-contained HTML page."""

from dtzoo.base.checks import Index, checked
from dtzoo.base.files import PathLike, check_writable, existing, expand, write_text
from dtzoo.report.chart import quality_against_speed
from dtzoo.report.markdown import markdown
from dtzoo.report.page import page
from dtzoo.report.runs import read_runs
from dtzoo.report.sections import sections
from dtzoo.report.spreadsheets import write_spreadsheets
from dtzoo.report.summary import Summary
from dtzoo.report.videos import galleries

__all__ = ["write_report"]


@checked
def write_report(sweep: PathLike, output: PathLike | None = None, video_frames: Index = 100) -> Summary:
    """Write report.html, report.md and the CSV files for a sweep of `dtzoo evaluate`.

    Args:
        sweep: A folder that holds jobs, at any depth.
        output: The folder to write to. By default, `sweep`.
        video_frames: The length of each video in the page. 0 leaves them out.

    Returns:
        The figures that the report is made from.

    Examples:
        >>> import dtzoo
        >>> from pathlib import Path
        >>> Path("sweep/0").mkdir(parents=True)  # A sweep whose only job has not started.
        >>> _ = Path("sweep/0/run.json").write_text('{"status": "unstarted"}')
        >>> summary = dtzoo.report.write_report("sweep")
        >>> Path("sweep/report.html").exists()
        True
    """
    summary = Summary(read_runs(existing(sweep)))
    folder = expand(output or sweep)
    check_writable(folder / "report.html")
    title, content = existing(sweep).resolve().name, sections(summary)
    chart = quality_against_speed(summary) if summary.entries else None
    write_spreadsheets(folder, summary)
    if chart:
        write_text(folder / "quality_against_speed.svg", chart)
    write_text(folder / "report.md", markdown(title, content, "quality_against_speed.svg"))
    videos = galleries(summary, video_frames) if video_frames else []
    write_text(folder / "report.html", page(title, content, chart, videos))
    return summary
