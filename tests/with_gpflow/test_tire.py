import numpy as np

from streamcpd_offline import ICPD


def test_tire_ranks_changes_of_level_and_of_spread_highest():
    x = np.random.default_rng(0).normal(size=600) * np.repeat([1, 1, 5], 200)
    x += np.repeat([0, 8, 8], 200)
    strongest = ICPD(window=30, initial="tire").start(x).initial[-2:]
    np.testing.assert_allclose(sorted(strongest), [200, 400], atol=30)
