"""The kernels of a straight line: its slope, and its offset."""

from streamcpd.gp.kernels.base import Leaf


class Linear(Leaf):
    """σ² x · x', a line through the origin. Add a `Constant` for an offset. Text: `linear`.

    Parameters
    ----------
    variance
        The factor σ².

    Examples
    --------
    >>> Linear()([2.0], [1.0, 3.0]).round(3).tolist()
    [[2.0, 6.0]]
    """

    name, stationary = "linear", False

    @staticmethod
    def formula(dot: float) -> tuple[float, ...]:
        return dot, 1.0


class Constant(Leaf):
    """σ² for every pair of inputs: an unknown constant level. Text: `constant`.

    Parameters
    ----------
    variance
        The factor σ².

    Examples
    --------
    >>> Constant(variance=4)([0.0], [0.0, 9.0]).round(3).tolist()
    [[4.0, 4.0]]
    """

    name = "constant"

    @staticmethod
    def formula(distance: float) -> tuple[float, ...]:
        return 1.0, 0.0
