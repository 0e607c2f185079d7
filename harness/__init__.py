"""Everything around a method: files, simulation, scoring, leaderboards, reports.

Only the names in `__all__` are public. The modules inside may change.
"""

from typing import TYPE_CHECKING

from andi_elm._lazy import lazy_exports

if TYPE_CHECKING:
    from harness.challenge.answer_files import read_submission, read_truth, write_submission
    from harness.challenge.scoring import score
    from harness.challenge.track_files import read_tracks
    from harness.datasets import simulate
    from harness.leaderboard.comparison import compare
    from harness.leaderboard.regression import assert_no_regression
    from harness.methods.protocol import Method
    from harness.methods.running import solve
    from harness.report.from_files import write_report
    from harness.screening.analysis import predict

__all__ = [
    "Method",
    "assert_no_regression",
    "compare",
    "predict",
    "read_submission",
    "read_tracks",
    "read_truth",
    "score",
    "simulate",
    "solve",
    "write_report",
    "write_submission",
]
__getattr__ = lazy_exports(
    __name__,
    Method="methods.protocol",
    assert_no_regression="leaderboard.regression",
    compare="leaderboard.comparison",
    predict="screening.analysis",
    read_submission="challenge.answer_files",
    read_tracks="challenge.track_files",
    read_truth="challenge.answer_files",
    score="challenge.scoring",
    simulate="datasets",
    solve="methods.running",
    write_report="report.from_files",
    write_submission="challenge.answer_files",
)
