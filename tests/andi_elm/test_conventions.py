"""Solvers behave as Python users expect."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import andi_elm
import harness
from andi_elm import Elm, ElmPlus, InputError

both = pytest.mark.parametrize("kind", [Elm, ElmPlus])


def examples(task, n=60, dim=1):
    tracks, labels = harness.simulate(task, dim, n, seed=1)
    return [track[:200] for track in tracks], labels


@both
def test_a_clone_has_the_parameters_and_not_the_training(kind):
    copy = clone(kind(1, nodes=7, seed=3).fit(*examples(1)))
    assert copy.get_params() == {"task": 1, "nodes": 7, "seed": 3}
    with pytest.raises(InputError, match="not trained"):
        copy.predict(examples(1)[0])


@both
def test_a_pipeline_predicts_as_the_solver_does(kind):
    tracks, alphas = examples(1)
    pipeline = make_pipeline(FunctionTransformer(lambda given: [x[:50] for x in given]), kind(1))
    cut = [track[:50] for track in tracks]
    expected = kind(1).fit(cut, alphas).predict(cut)
    np.testing.assert_array_equal(pipeline.fit(tracks, alphas).predict(tracks), expected)


@pytest.mark.parametrize(
    ("task", "metric", "sign"), [(1, "mae", -1), (2, "f1", 1), (3, "rmse", -1)]
)
def test_cross_validation_gives_the_challenges_metric(task, metric, sign):
    tracks, labels = examples(task)
    first_fold = cross_val_score(Elm(task), tracks, labels, cv=2, error_score="raise")[0]
    found = Elm(task).fit(tracks[30:], labels[30:]).predict(tracks[:30])
    row = harness.score({(task, 1): found}, {(task, 1): labels[:30]})[0]
    assert first_fold == pytest.approx(sign * row[metric])


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_a_grid_search_rejects_a_network_that_memorises(scoring):
    search = GridSearchCV(Elm(1), {"nodes": np.array([200, 20])}, scoring=scoring, cv=3)
    assert search.fit(*examples(1, 300)).best_estimator_.nodes == 20


@both
def test_a_failed_fit_changes_nothing(kind, monkeypatch):
    tracks, alphas = examples(1)
    solver = kind(1).fit(tracks, alphas)
    before, (flat, _) = solver.predict(tracks), examples(1, dim=2)
    for given in ((tracks, alphas[1:]), (flat, alphas * np.nan), ([], []), (None, alphas)):
        for train in (solver.fit, lambda *batch: solver.learn(*batch).solve()):
            with pytest.raises(InputError):
                train(*given)
    monkeypatch.setattr(kind, "_train", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solver.fit(flat, alphas)
    np.testing.assert_array_equal(solver.predict(tracks), before)


def test_masked_points_are_refused_as_nan_is():
    tracks, alphas = examples(1, dim=2)
    solver, track = Elm(1).fit(tracks, alphas), tracks[0]
    hidden = np.ma.masked_equal(track, track[3, 0])
    for given in ([hidden], hidden[None], [list(hidden)]):
        with pytest.raises(InputError, match="masked"):
            solver.predict(given)
    with pytest.raises(InputError, match="masked"):
        solver.fit(tracks, np.ma.masked_less(alphas, 1))
    with pytest.raises(InputError, match="nan"):
        harness.score({(1, 1): np.ma.masked_less(alphas, 1)}, {(1, 1): alphas})
    assert solver.predict([np.ma.array(track)]) == solver.predict([track])


def test_loading_does_not_blame_a_sound_file(tmp_path, monkeypatch):
    andi_elm.save(Elm(1).fit(*examples(1)), path := tmp_path / "model.npz")
    monkeypatch.setenv("ANDI_ELM_THREADS", "0")
    with pytest.raises(InputError, match=r"^ANDI_ELM_THREADS"):
        andi_elm.load(path)
    monkeypatch.setattr(Elm, "features", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        andi_elm.load(path)
