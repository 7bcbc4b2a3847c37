"""Lets a result offer ``plot()`` without knowing who draws it.

The package's ``__init__``, which puts the rooms together, supplies the drawer.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plottable:
    """A result with a figure. ``_drawer`` takes the result and the options of its ``plot``."""

    _drawer: ClassVar[Callable[..., "Figure"]]

    def _drawn(self, **options: Any) -> "Figure":
        return Plottable._drawer(self, **options)
