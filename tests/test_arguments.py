"""Every public function answers an argument of the wrong kind with InputError."""

import numpy as np
import pytest

import andi_elm
import harness
from andi_elm import Elm, ElmPlus, InputError

WRONG = [None, "text", 2.5, -1, np.nan, [None], {"a": 1}, object(), np.ones((2, 7)), 1j]
ANSWERS = {(1, 1): np.ones(60)}


def calls(data):
    """Each function, with sound arguments."""
    tracks, alphas = harness.simulate(1, 1, 30)
    examples = {"tracks": tracks, "labels": alphas}
    solver, plus = Elm(1).fit(**examples), ElmPlus.pretrained(1, 1)
    andi_elm.save(solver, "model.npz")
    harness.write_submission(ANSWERS, "a.zip")
    settings = {"task": 1, "nodes": 5, "seed": 0}
    report = {"submissions": ["a.zip"], "truth": data, "out": "a.html", "data": data, "first": 9}
    return [
        (Elm, settings),
        (ElmPlus, settings),
        (Elm(1).set_params, settings),
        (ElmPlus.pretrained, {"task": 1, "dim": 1}),
        (solver.fit, examples),
        (solver.learn, examples),
        (solver.score, examples),
        (solver.predict, {"tracks": tracks}),
        (plus.predict_interval, {"tracks": tracks}),
        (andi_elm.save, {"solvers": solver, "path": "model.npz"}),
        (andi_elm.load, {"path": "model.npz"}),
        (harness.simulate, {"task": 1, "dim": 1, "n": 1, "seed": 0}),
        (lambda path: list(harness.read_tracks(path)), {"path": data}),
        (harness.read_truth, {"path": data}),
        (harness.read_submission, {"path": "a.zip"}),
        (harness.write_submission, {"answers": ANSWERS, "path": "a.zip"}),
        (harness.score, {"submission": ANSWERS, "truth": ANSWERS, "first": 9}),
        (harness.compare, {"a": ANSWERS, "b": ANSWERS, "truth": ANSWERS, "first": 9}),
        (harness.solve, {"method": "constant", "data": data, "train": data, "seed": 0}),
        (harness.write_report, report),
    ]


def is_allowed(function, name, value):
    if value is None:
        return name in ("nodes", "seed", "first", "train") or (name, function) == (
            "data",
            harness.write_report,
        )
    if isinstance(value, str):
        return name == "path" and function in (andi_elm.save, harness.write_submission)
    return name == "seed" and isinstance(value, int)


def test_a_wrong_argument_raises_input_error(cli, data):
    for function, sound in calls(data):
        if function is not harness.write_report:  # which is slow, and has tests of its own
            function(**sound)
        for name in sound:
            for value in (value for value in WRONG if not is_allowed(function, name, value)):
                with pytest.raises(InputError):
                    function(**sound | {name: value})
                    pytest.fail(f"{function} took {name}={value!r}")


@pytest.mark.parametrize("table", [None, "text", [["a"]], [[1], [1, 2]], np.ones(60) * 1j])
def test_a_wrong_table_raises_input_error(table):
    with pytest.raises(InputError):
        harness.score({(1, 1): table}, ANSWERS)
