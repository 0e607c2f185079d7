import numpy as np
import pytest

from andi_elm.fbm import blurred_msd


@pytest.mark.parametrize("alpha", [0.3, 1.0, 1.8])
@pytest.mark.parametrize("exposure", [0.001, 0.3, 1.0])
def test_the_msd_is_that_of_positions_averaged_over_the_exposure(alpha, exposure):
    times = exposure * (np.arange(1500) + 0.5) / 1500
    apart = times[:, None] - times
    lags = np.array([0, 1, 2, 19, 20, 400])
    slow = [(np.abs(lag + apart) ** alpha - np.abs(apart) ** alpha).mean() for lag in lags]
    np.testing.assert_allclose(blurred_msd(lags, alpha, exposure), slow, rtol=1e-3)


def test_without_blur_it_is_a_power_law():
    np.testing.assert_allclose(blurred_msd([0, 1, 9], 0.5, 0), [0, 1, 3])
