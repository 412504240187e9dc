"""Slow and plain ways to the same answers, which share nothing with the formulas."""

import heapq

import numpy as np
import pytest


@pytest.fixture
def generator():
    def build(births, deaths):
        rates = np.diag(np.asarray(births, float), 1) + np.diag(np.asarray(deaths, float), -1)
        return rates - np.diag(rates.sum(axis=1))

    return build


@pytest.fixture
def solve():
    def steady_state(rates):
        equations = rates.T.copy()
        equations[-1] = 1
        return np.linalg.solve(equations, np.eye(len(rates))[-1])

    return steady_state


@pytest.fixture
def fifo_waits():
    def waits(gaps, services, servers, patience=None):
        """Each customer's wait, or NaN for one who gave up."""
        free, result = [0.0] * servers, []
        limits = [np.inf] * len(gaps) if patience is None else patience.tolist()
        for now, work, limit in zip(gaps.cumsum().tolist(), services.tolist(), limits, strict=True):
            wait = max(free[0] - now, 0.0)
            if wait <= limit:
                heapq.heapreplace(free, now + wait + work)
            result.append(wait if wait <= limit else np.nan)
        return np.array(result)

    return waits


@pytest.fixture
def agrees():
    def check(observations, exact):
        """Within four standard errors by batch means, from a run long enough to tell."""
        means = [batch.mean() for batch in np.array_split(np.asarray(observations, float), 41)[1:]]
        error = np.std(means, ddof=1) / np.sqrt(len(means))
        assert error < 0.04 * exact
        assert np.mean(means) == pytest.approx(exact, abs=4 * error)

    return check
