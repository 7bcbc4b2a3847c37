"""Output-error models of any order, and the tests that choose one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.analysis.model import starts
from pulsewire.analysis.model.batching import in_batches, prepared
from pulsewire.analysis.model.forms import Json, TransferFunction, correlation, error_percent
from pulsewire.analysis.model.solver import Batch, best_of, refine
from pulsewire.errors import InputError
from pulsewire.recordings.series import Floats

MAX_ORDER = 24
TESTED_ORDERS = 16
HANKEL_PERCENT = 99.9
_LEAST_ERROR = 1e-3  # percent; below this the solver's own limits decide, not the pulse


@dataclass(frozen=True, eq=False)
class OrderFit:
    """G(z) of one order, with its error in percent and its correlation."""

    model: TransferFunction
    error: float
    correlation: float

    def as_dict(self) -> Json:
        """As in MODEL.json."""
        return {"error": self.error, "correlation": self.correlation} | self.model.as_dict()


class OrderRow(NamedTuple):
    """One order's figures. The lowest `aic` or `mdl` wins."""

    order: int
    error: float
    aic: float
    mdl: float
    hankel_percent: float  # of the Hankel matrix's energy, in this many singular values


@dataclass(frozen=True)
class OrderTest:
    """A row for each order from 1, and the order that each test points to."""

    rows: tuple[OrderRow, ...]

    @property
    def by_aic(self) -> int:
        """Akaike's criterion."""
        return min(self.rows, key=lambda row: row.aic).order

    @property
    def by_mdl(self) -> int:
        """Rissanen's minimum description length."""
        return min(self.rows, key=lambda row: row.mdl).order

    @property
    def by_hankel(self) -> int | None:
        """The least order that holds 99.9 % of the Hankel matrix's energy, if any tested does."""
        return next((row.order for row in self.rows if row.hankel_percent >= HANKEL_PERCENT), None)

    def as_dict(self) -> Json:
        """As in MODEL.json."""
        choices = {name: getattr(self, name) for name in ("by_hankel", "by_mdl", "by_aic")}
        return choices | {"rows": [row._asdict() for row in self.rows]}


def check_order(order: int) -> None:
    """Refuse an order that cannot be fitted."""
    if not isinstance(order, Integral) or not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order must be a whole number from 1 to {MAX_ORDER}, not {order!r}")


def highest_order(sample_count: int) -> int:
    """The highest order that has fewer parameters than a pulse has samples between its feet."""
    return (sample_count - 3) // 2


def fit_order(pulse: ArrayLike, fs: float, order: int, *, level: bool = True) -> OrderFit:
    """The stable, strictly proper G(z) of this order whose impulse response is nearest the pulse.

    Its poles may be real or complex in any mix. The other arguments are as in `identify_pulse`.

    Raises
    ------
    InputError
        If the pulse has a gap, is flat, or has too few samples for the order.
    """
    return fit_orders([pulse], fs, order, level=level)[0]


def fit_orders(
    pulses: Iterable[ArrayLike], fs: float, order: int, *, level: bool = True
) -> list[OrderFit]:
    """`fit_order` for each of many pulses, several times faster than one by one."""
    check_order(order)
    checked = prepared(pulses, fs, level)
    for count in map(len, checked):
        if order > highest_order(count):
            raise InputError(
                f"a pulse of {count} samples is too short for order {order}: "
                f"the highest that it can bear is {highest_order(count)}"
            )
    return in_batches(partial(_fit, fs=fs, order=order), checked)


def order_test(
    pulse: ArrayLike, fs: float, max_order: int = TESTED_ORDERS, *, level: bool = True
) -> OrderTest:
    """Fit each order up to `max_order`, or a third of the pulse's samples, and compare them.

    The other arguments are as in `identify_pulse`.
    """
    check_order(max_order)
    pulses = prepared([pulse], fs, level)
    count = len(pulses[0]) - 1
    energies = starts.hankel(starts.sketch(pulses))[0][0] ** 2
    held = (100 * np.cumsum(energies) / energies.sum()).tolist()
    rows = []
    shapes = np.empty((1, 0, 2))
    for order in range(1, min(max_order, count // 3) + 1):
        # Each order also starts from the one below, so that the error cannot rise with the order.
        grown = np.hstack([shapes, [[[math.log(2.0 * order), 0]]]]) if order % 2 else shapes
        shapes, (fit,) = _search(pulses, fs, order, grown)
        misfit = 2 * count * math.log(max(fit.error, _LEAST_ERROR) / 100)
        aic, mdl = (misfit + 2 * order * price for price in (2, math.log(count)))
        rows.append(OrderRow(order, fit.error, aic, mdl, held[order - 1]))
    return OrderTest(tuple(rows))


def _fit(pulses: list[Floats], fs: float, order: int) -> list[OrderFit]:
    return _search(pulses, fs, order)[1]


def _search(
    pulses: list[Floats], fs: float, order: int, known: Floats | None = None
) -> tuple[Floats, list[OrderFit]]:
    sketches = starts.sketch(pulses)
    limits = starts.limits(pulses, order, with_form=False)
    sections = (order + 1) // 2
    tries = [starts.subspace_start(sketches, order)]
    tries += [np.tile(starts.harmonics(at, sections), (len(pulses), 1, 1)) for at in (0.4, 1.2)]
    if order >= 4:
        extra = np.tile(starts.harmonics(3, sections - 2), (len(pulses), 1, 1))
        tries += [np.hstack([form, extra]) for form in starts.form_starts(sketches).swapaxes(0, 1)]
    rough = best_of(sketches, np.stack(tries, axis=1), limits, order, 40, 1e-3).shapes
    steps = 1 / np.array([len(pulse) - 1.0 for pulse in pulses])
    delayed = Batch.of([pulse[1:] for pulse in pulses], steps)
    if known is None:
        found = refine(delayed, rough, limits, order, 30)
    else:
        found = best_of(delayed, np.stack([rough, known], axis=1), limits, order, 30, 1e-4)
    fits = []
    for pulse, shapes, weights, norm in zip(pulses, *found[:2], delayed.norms, strict=True):
        model = TransferFunction.from_sections(shapes, weights * norm, order, len(pulse), fs)
        curve = model.impulse_response(len(pulse))
        fits.append(OrderFit(model, error_percent(pulse, curve), correlation(pulse, curve)))
    return found.shapes, fits
