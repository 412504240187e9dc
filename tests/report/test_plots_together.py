import inspect
import itertools
from pathlib import Path

import pytest
from matplotlib.colors import to_hex

import procsim as ps
from procsim.models.bank import Bank
from procsim.models.queue import Queue
from procsim.monitoring.plot_kinds import KINDS
from procsim.report import plots

OF_STUDIES = ["level", "distribution", "histogram", "waits", "timeline", "convergence", "profile"]


@pytest.fixture(scope="module")
def studies():
    return [
        ps.replicate(Bank(clerks=clerks), until=until, replications=4, workers=1)
        for clerks, until in ((2, 90), (4, 40))
    ]


def legend(ax):
    """The colour of each entry."""
    found = zip(ax.get_legend().get_texts(), ax.get_legend().legend_handles, strict=True)
    return {
        text.get_text(): to_hex(x.get_color() if hasattr(x, "get_color") else x.get_facecolor())
        for text, x in found
    }


@pytest.mark.parametrize("kind", OF_STUDIES)
def test_two_plots_differ_in_colour_and_name_and_both_are_in_view(ax, studies, kind):
    studies[0].plot(kind, ax=ax)
    first = ax.get_xbound(), ax.get_ybound()
    studies[1].plot(kind, ax=ax)
    assert legend(ax)["clerks=2"] != legend(ax)["clerks=4"]
    for (low, high), now in zip(first, (ax.get_xbound(), ax.get_ybound()), strict=True):
        assert now[0] <= low and high <= now[1]


@pytest.mark.parametrize("kind", OF_STUDIES)
@pytest.mark.parametrize("label", ["_mine", r"$\bad$"])
def test_a_colour_and_a_label_are_the_users(ax, studies, kind, label):
    studies[0].plot(kind, ax=ax, color="#123456", label=label).figure.draw_without_rendering()
    assert legend(ax)[label] == "#123456"


@pytest.mark.parametrize("name", ["clerks.number", "clerks.wait", "clerks.wait_mean"])
def test_bars_have_one_width_and_hide_none(ax, studies, name):
    for study in studies:
        study.plot("histogram", name, ax=ax)
    bars = sorted(ax.patches, key=lambda bar: bar.get_x())
    for one, other in itertools.pairwise(bars):
        assert one.get_width() == pytest.approx(other.get_width())
        assert one.get_x() + one.get_width() <= other.get_x() + 1e-9
    assert sum(bar.get_height() for bar in bars) == pytest.approx(2)


def test_scenarios_of_two_comparisons_keep_their_own_rows(ax):
    for rules in (["fifo", "lifo"], ["sjf", "fifo"]):
        ps.compare(Queue(), {"discipline": rules}, until=20, replications=2, workers=1).plot(ax=ax)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["fifo", "lifo", "sjf"]
    assert [list(x.get_ydata()) for x in ax.lines if x.get_marker() == "o"] == [[0, 1], [2, 0]]


def test_a_narrow_histogram_is_drawn_again_to_match_a_wide_one(ax):
    for work in (0.001, 1000):
        run = ps.simulate(Queue(), replay={"interarrival": [1e-6] * 3, "service": [work] * 3})
        run.plot("histogram", "server.sojourn", ax=ax, label=f"{work}")
    narrow, wide = ([x.get_height() for x in bars if x.get_height()] for bars in ax.containers)
    assert (narrow, wide) == ([1], pytest.approx([1 / 3] * 3))
    assert list(legend(ax)) == ["0.001", "1000"]


def test_cleared_axes_start_afresh(ax, studies):
    studies[0].plot("distribution", ax=ax).clear()
    assert list(legend(studies[1].plot("distribution", ax=ax))) == ["95% interval"]


def test_a_bad_colour_is_refused(studies):
    with pytest.raises(ps.InputError, match="color takes a colour"):
        studies[0].plot(color="bleu")


def test_help_and_the_manual_list_every_kind(studies):
    assert sorted(name for group in KINDS.values() for name in group) == plots.__all__
    manual = (Path(__file__).parents[2] / "docs" / "plots.md").read_text()
    for name in plots.__all__:
        assert f"- {name}: " in studies[0].plot.__doc__
        assert f"- {name}: " in ps.Station.plot.__doc__
        assert f"| `{name}(" in manual
        assert {"color", "label"} <= set(inspect.signature(getattr(plots, name)).parameters)


def test_a_kind_that_does_not_suit_names_those_that_do():
    with pytest.raises(ps.InputError, match=r"not a Fit\. Choose from: histogram, qq\.$"):
        ps.fit(range(1, 40)).plot("level")
