"""The kernels of a straight line: its slope, and its offset."""

from streamcpd.gp.kernels.base import Leaf


class Linear(Leaf):
    """The dot product of the inputs. Add a `Constant` for an offset."""

    name, stationary = "linear", False

    @staticmethod
    def formula(dot: float) -> tuple[float, ...]:
        return dot, 1.0


class Constant(Leaf):
    name = "constant"

    @staticmethod
    def formula(distance: float) -> tuple[float, ...]:
        return 1.0, 0.0
