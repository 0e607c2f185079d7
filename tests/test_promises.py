"""What the first release offered to Python keeps working."""

import inspect
import pkgutil

import pytest

import andi_elm
import harness

RELEASED = {
    "andi_elm:Elm": "(task, *, nodes=None, seed=0)",
    "andi_elm:ElmPlus": "(task, *, nodes=None, seed=0)",
    "andi_elm:Elm.fit": "(self, tracks, labels)",
    "andi_elm:Elm.learn": "(self, tracks, labels)",
    "andi_elm:Elm.solve": "(self)",
    "andi_elm:Elm.predict": "(self, tracks)",
    "andi_elm:ElmPlus.pretrained": "(task, dim)",
    "andi_elm:ElmPlus.predict_interval": "(self, tracks)",
    "andi_elm:load": "(path)",
    "andi_elm:save": "(solvers, path)",
    "harness:Method.predict": "(self, task, tracks)",
    "harness:assert_no_regression": "(submission, truth, baseline, tolerance=None)",
    "harness:compare": "(a, b, truth, first=None)",
    # The default method was elm-plus.
    "harness:predict": "(tracks, *, method='elm-lab', dim=None, changepoint=False, columns=None)",
    "harness:read_submission": "(path)",
    "harness:read_tracks": "(path)",
    "harness:read_truth": "(path)",
    "harness:score": "(submission, truth, first=None)",
    "harness:simulate": "(task, dim, n, seed=0)",
    "harness:solve": "(method, data, *, train=None, seed=0)",
    "harness:write_report": "(submissions, truth, out, *, data=None, first=None)",
    "harness:write_submission": "(answers, path)",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_signature_has_at_most_gained_optional_arguments(name):
    package, _, path = name.partition(":")
    assert path.split(".")[0] in pkgutil.resolve_name(package).__all__
    parameters = inspect.signature(pkgutil.resolve_name(name)).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    count = RELEASED[name].replace("*, ", "").count(",") + 1
    assert str(inspect.Signature(bare[:count])) == RELEASED[name]
    assert all(added.default is not added.empty for added in bare[count:])


def test_released_objects_keep_their_attributes(data):
    for solver, name in ((andi_elm.Elm, "elm"), (andi_elm.ElmPlus, "elm-plus")):
        made = solver(2, nodes=7, seed=3)
        assert (made.name, made.task, made.dim, made.nodes, made.seed) == (name, 2, 0, 7, 3)
    subtask, batch = next(iter(harness.read_tracks(data)))
    assert (subtask.task, subtask.dim, batch.dim) == (1, 1, 1)
    assert [track.shape for track in batch] == [(points, 1) for points in batch.lengths]
    assert issubclass(andi_elm.InputError, ValueError)
