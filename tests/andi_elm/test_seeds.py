import numpy as np

from andi_elm.seeds import KNOWN_NUMPY, changed_streams


def test_numpy_draws_what_it_drew():
    message = changed_streams()
    assert message is None, message


def test_a_changed_stream_is_named_with_the_version_to_install(monkeypatch):
    class Newer(np.random.Generator):
        def permutation(self, count):
            return super().permutation(count)[::-1]

    monkeypatch.setattr(np.random, "default_rng", lambda seed: Newer(np.random.PCG64(seed)))
    assert "(permutation)" in changed_streams()
    assert f"numpy=={KNOWN_NUMPY}" in changed_streams()
