"""Histograms, and observed durations against the distribution that was fitted to them."""

import math

import numpy as np
from matplotlib.axes import Axes

from procsim.analysis.study import Study
from procsim.errors import InputError
from procsim.inputs.calibration import Calibration
from procsim.inputs.fitting import Fit
from procsim.randomness import Constant, Distribution
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import DETAIL, REFERENCE, Words, pick, plot
from procsim.report.plots.histories import Recorded
from procsim.report.plots.layers import BLUE, RED
from procsim.report.plots.shares import draw_bars, in_bars, middles, of_name


@plot("With a good fit, the line follows the tops of the bars.")
def histogram(result: Recorded | Fit | Calibration, name: str | None = None, *, ax: Axes) -> Words:
    """Customers' waits or sojourns, a tally, a metric over runs, or the values of a fit.

    Args:
        result: A run, a recorder, a study, a fit, or a calibration, whose service times are shown.
        name: Such as "desk.wait" or, for a study, "desk.wait_mean". By default, a study's main
            metric, or else the first station's wait. A fit takes none.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = histogram(ps.replicate(Bank(), replications=20), "clerks.wait_mean")
    >>> ax = histogram(ps.fit(np.random.default_rng(1).exponential(4, 50)))
    """
    if isinstance(result, Fit | Calibration):
        if name is not None:
            raise InputError(f"The histogram of a fit takes no name. Leave out {name!r}.")
        return _against_fit(result, ax)
    if name is None and isinstance(result, Study) and len(result.replications) > 1:
        name = result.main_metric
    if name is None:
        history = histories.history_of(result)
        name = next((f"{station.name}.wait" for station in history.stations), None)
        name = pick("quantity", name, history.quantities())
    return of_name(result, name, ax)


def _against_fit(result: Fit | Calibration, ax: Axes) -> Words:
    """The share of the values in each bar, and the share that the fit expects there."""
    fit, what = _fit(result)
    distribution, name = _chosen(fit)
    draws = distribution.ppf((np.arange(50_000) + 0.5) / 50_000)  # it has only its quantiles

    def draw(edges: Floats) -> Words:
        shares = np.histogram(fit.values, edges)[0] / len(fit.values)
        expected = np.histogram(draws, edges)[0] / len(draws)
        draw_bars(ax, edges, shares, "observed")
        ax.plot(middles(edges), expected, ".-", color=RED, ms=4, linewidth=1.3, label="fitted")
        x = canvas.timed(what, fit.time_unit)
        if beyond := np.count_nonzero(fit.values > edges[-1]):
            x += f"; {beyond:,} more up to {fit.values.max():.4g}"
        return Words(f"{what.capitalize()}s and {name}", x, "share of the values")

    edges = _edges(fit)
    return in_bars(ax, fit.values[fit.values <= edges[-1]], draw, edges=edges)


@plot("With a good fit, the points keep to the dashed line.")
def qq(result: Fit | Calibration, *, ax: Axes) -> Words:
    """The sorted values against the fit's quantiles. A good fit keeps to the diagonal.

    Args:
        result: A result of `fit`, or of `calibrate`, whose service times are shown.

    >>> import procsim as ps
    >>> ax = qq(ps.fit(np.random.default_rng(1).exponential(4, 50)))
    """
    fit, what = _fit(result)
    (distribution, name), values = _chosen(fit), np.sort(fit.values)
    ranks = np.arange(n := len(values))
    if n > DETAIL // 2:  # every value in the tails, where fits fail, and fewer in between
        tail = np.geomspace(1, n / 2, DETAIL // 4).astype(int)
        ranks = np.unique(np.r_[tail - 1, n - tail, ranks[:: n // 100]])
    expected = distribution.ppf((ranks + 0.5) / n)
    ax.plot(expected, values[ranks], "o", color=BLUE, markersize=3, label="quantiles")
    ax.axline((values[0], values[0]), slope=1, label="a perfect fit", **REFERENCE)
    x, y = (canvas.timed(f"{side} {what}", fit.time_unit) for side in ("fitted", "observed"))
    return Words(f"Q-Q plot of {name}", x, y)


def _fit(result: Fit | Calibration) -> tuple[Fit, str]:
    return (result, "value") if isinstance(result, Fit) else (result.service, "service time")


def _chosen(fit: Fit) -> tuple[Distribution, str]:
    """The fit to draw. The values' own distribution would only match itself."""
    families = [candidate.distribution for candidate in fit.fits]
    if fit.distribution in families:
        kind = "the constant " if isinstance(fit.distribution, Constant) else ""
        return fit.distribution, f"{kind}{fit.distribution}"
    if families:
        return families[0], f"{families[0]}, the best family, which is not shown to fit"
    return fit.distribution, "their own distribution"


def _edges(fit: Fit) -> Floats:
    low, high = fit.values.min(), fit.values.max()
    if high - low <= 1e-9 * high:
        return np.asarray(low + (low or 1) * (np.arange(10) - 4.5) / 10)
    bulk = np.quantile(fit.values, 0.99)
    if 0 < 2 * (bulk - low) < high - low:  # a few far values would leave one bar for the rest
        high = bulk
    count = int(np.clip(2 * len(fit.values) ** (1 / 3), 5, 50))
    if not (step := fit.resolution):
        return np.linspace(low, high, count + 1)
    # Bars that hold unequal numbers of the possible values would make a comb.
    width = step * math.ceil((high - low) / count / step)
    return np.asarray(low - step / 2 + width * np.arange((high - low + step / 2) // width + 2))
