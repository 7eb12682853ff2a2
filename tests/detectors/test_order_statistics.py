import numpy as np

from streamcpd.detectors.preprocessing.order_statistics import select


def test_select_agrees_with_sorting_also_where_values_repeat():
    random = np.random.default_rng(0)
    for count in range(1, 60):
        values = random.integers(0, random.choice([2, 10, 1000]), count).astype(float)
        assert [select(values.copy(), rank) for rank in range(count)] == sorted(values)
