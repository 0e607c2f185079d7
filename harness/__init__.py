"""Everything around a method: files, simulation, scoring, leaderboards, reports.

Only the names in `__all__` are public. The modules inside may change.
"""

from typing import TYPE_CHECKING

from andi_elm.lazy import lazy_exports

if TYPE_CHECKING:
    from harness.andi2020.answer_files import read_submission, read_truth, write_submission
    from harness.andi2020.datasets import simulate
    from harness.andi2020.report.from_files import write_report
    from harness.andi2020.scoring import score
    from harness.andi2020.track_files import read_tracks
    from harness.leaderboard.comparison import compare
    from harness.leaderboard.regression import assert_no_regression
    from harness.methods.protocol import Method
    from harness.methods.running import solve
    from harness.screening.public import predict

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
    predict="screening.public",
    read_submission="andi2020.answer_files",
    read_tracks="andi2020.track_files",
    read_truth="andi2020.answer_files",
    score="andi2020.scoring",
    simulate="andi2020.datasets",
    solve="methods.running",
    write_report="andi2020.report.from_files",
    write_submission="andi2020.answer_files",
)
