"""What scikit-learn needs to clone an estimator or put it in a pipeline.

Its own base class is not used, as importing it would add half a second to every command.
"""

import inspect
from typing import Any, Self

from streamcpd.errors import unknown


class Estimator:
    """A subclass keeps each of its constructor's arguments under the same name."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **changes: Any) -> Self:
        """The new settings are checked as the constructor checks them, and any fit is forgotten."""
        known = self.get_params()
        for name in changes.keys() - known:
            raise unknown(f"setting of {type(self).__name__}", name, known)
        self.__dict__ = vars(type(self)(**known | changes))
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.base import BaseEstimator

        return BaseEstimator().__sklearn_tags__()

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        chosen = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        ]
        return f"{type(self).__name__}({', '.join(chosen)})"
