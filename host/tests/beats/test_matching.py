"""The matcher against counts known beforehand."""

import numpy as np
import pytest

from pulsewire.beats.matching import best_lag, match
from pulsewire.scoring import Counts, compare


def counts(labels, found, skips=(), lagged=False):
    arrays = np.array(labels, float), np.array(found, float), np.reshape(skips, (-1, 2))
    return compare(*arrays, lagged).counts


@pytest.mark.parametrize(
    ("labels", "found", "expected"),
    [
        ([10, 11, 12], [10, 11, 12], (3, 0, 0)),
        ([10, 11, 12], [], (0, 3, 0)),
        ([10, 11, 12], [10.15, 10.85, 11.849], (2, 1, 1)),  # the window's edges
        ([10, 11], [9.95, 10.05, 11], (2, 0, 1)),  # one label credits one detection
        ([10, 10.2], [10.1], (1, 1, 0)),  # and one detection one label
        ([10, 10.2, 11], [10.12, 10.33, 11], (2, 1, 1)),  # closest first, though 3 could match
        ([1, 4.9, 6], [2, 3, 6], (1, 0, 0)),  # the warm-up
        ([6, 7], [6, 7.1, 7.2, 9], (2, 0, 0)),  # after the last label
        ([], [6, 7], (0, 0, 0)),
    ],
)
def test_known_counts(labels, found, expected):
    assert counts(labels, found) == Counts(*expected)


def test_a_skipped_span_hides_only_its_own_errors():
    labels, found = [6, 7, 8, 9, 10], [6, 7.5, 9.5, 10]
    assert counts(labels, found) == Counts(2, 3, 2)
    assert counts(labels, found, [6.5, 8.5]) == Counts(2, 1, 1)


def test_match_agrees_with_a_search_of_all_pairs():
    random = np.random.default_rng(0)
    labels, found = np.sort(random.uniform(0, 30, 150)), random.uniform(0, 30, 170)
    distances, expected = np.abs(found[:, None] - labels), np.full(len(found), -1)
    while distances.min() <= 0.15:
        row, column = np.unravel_index(distances.argmin(), distances.shape)
        expected[row] = column
        distances[row] = distances[:, column] = np.inf
    assert match(labels, found).tolist() == expected.tolist()


def test_counts_pool_before_f1():
    assert (Counts(90, 0, 0) + Counts(0, 15, 5)).f1 == 90
    assert Counts().f1 is None


def uneven(count):
    return 6 + np.random.default_rng(1).uniform(0.6, 1.1, count).cumsum()


def test_each_block_has_its_own_lag():
    labels = uneven(600)
    found = labels + np.repeat([0.3, 0.7], 300)
    assert counts(labels, found, lagged=True) == Counts(600, 0, 0)
    spoilt = np.append(np.delete(found, [5, 400, 401]), found[100] + 0.25)
    assert counts(labels, np.sort(spoilt), lagged=True) == Counts(597, 3, 1)


def test_an_extra_between_two_blocks_counts_once():
    labels = uneven(600)
    found = np.sort(np.append(labels, labels[299] + 0.3)) + 0.4
    assert counts(labels, found, lagged=True) == Counts(600, 0, 1)


@pytest.mark.parametrize(("lag_s", "fits"), [(0, True), (1.3, True), (-0.3, False), (1.6, False)])
def test_the_range_of_lags(lag_s, fits):
    labels = uneven(300)
    assert (counts(labels, labels + lag_s, lagged=True).hits == 300) == fits


def test_the_lag_is_not_fitted_to_the_errors():
    labels = uneven(300)
    found = labels + np.where(np.arange(300) % 10, 0.4, 0.6)  # a lag of 0.5 s would hit them all
    assert best_lag(labels, found) == pytest.approx(0.4)
    assert counts(labels, found, lagged=True) == Counts(270, 30, 30)
