"""Tables of customers to replay, and frequency tables."""

import pytest

from procsim.errors import InputError
from procsim.inputs import read_distribution, read_replay


def replayed(path, **options):
    feeds = read_replay(path, **options)
    return feeds["interarrival"].values.tolist(), feeds["service"].values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "arrival,service\n0,2\n1.5,3\n4,1\n",
        "Service Time,Arrival Time\n1,4\n2,0\n3,1.5\n",
        "interarrival,service\n0,2\n1.5,3\n2.5,1\n",
        "Ankunft;Dauer\n0;2\n1,5;3\n4;1\n",
        "arrival (s),service (s)\n0,120\n90,180\n240,60\n",
        "arrival,service\n9:00:00,0:02:00\n9:01:30,0:03:00\n9:04:00,0:01:00\n",
        "arrival,service\n23:59:00,2\n00:00:30,3\n00:03:00,1\n",
        "date,arrival,service\n31/01/24,23:59:00,2\n01/02/24,0:00:30,3\n01/02/24,0:03:00,1\n",
    ],
)
def test_a_replay_gives_gaps_and_services_in_order_of_arrival(saved, text):
    assert replayed(saved(text)) == ([0, 1.5, 2.5], [2, 3, 1])


def test_the_order_of_day_and_month_is_asked_about_when_it_changes_the_gaps(saved):
    path = saved("arrival,service\n01/02/2024 09:00,2\n02/02/2024 09:00,3\n")
    with pytest.raises(InputError, match="--date-order"):
        replayed(path)
    assert replayed(path, date_order="dmy")[0] == [0, 1440]
    assert replayed(path, date_order="mdy")[0] == [0, 31 * 1440]


def test_a_replay_refuses_a_bad_row_since_all_later_waits_depend_on_it(saved):
    with pytest.raises(InputError, match="line 3: 'service' is '-3', which is negative"):
        replayed(saved("arrival,service\n0,2\n1,-3\n4,1\n"))


@pytest.mark.parametrize(
    "text",
    [
        "minutes,probability\n5,0.25\n10,0.75\n",
        "probability,minutes\n0.25,5\n0.75,10\n",
        "minutes,share\n5,25%\n10,75%\n",
        "minutes,count\n5,10\n10,30\nTotal,40\n",
        "minutes,probability,cumulative\n5,0.25,0.25\n10,0.75,1\n",
        "Minuten;Häufigkeit\n5;0,25\n10;0,75\n",
    ],
)
def test_a_frequency_table_may_hold_probabilities_percentages_or_counts(saved, text):
    assert str(read_distribution(saved(text))) == "discrete({5: 0.25, 10: 0.75})"


def test_one_column_is_a_list_of_observations(saved):
    assert str(read_distribution(saved("time\n3\n1\n3\n"))) == "empirical([3, 1, 3])"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("5,0.25\n10,0.5", "sum to 0.75"),
        ("5,0.5\n5,0.5", "line 3: the value 5 is listed twice"),
        ("5,\n10,", "line 2: 'probability' is blank"),
    ],
)
def test_a_faulty_frequency_table_is_refused(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_distribution(saved(f"minutes,probability\n{rows}\n"))
