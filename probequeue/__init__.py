"""The public names of the package `controller`, under the name of the project. docs/python.md lists them."""

from typing import TYPE_CHECKING, Any

import controller
from controller.learning.making import register

if TYPE_CHECKING:
    from controller import *  # noqa: F403

__all__ = list(controller.__all__)
register()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'probequeue' has no attribute '{name}'")
    return getattr(controller, name)


def __dir__() -> list[str]:
    return __all__
