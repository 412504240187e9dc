import json
import pickle
import random

import pandas as pd
import pytest
import simpy

import procsim as ps
from procsim import processes
from procsim.analysis.labels import Labels
from procsim.calendars import calendar_of, read_calendar
from procsim.models.file import FileModel
from procsim.models.kinds import interface_of
from procsim.network.loads import loads
from procsim.text import DAY, WEEK, WEEKDAYS, WallClock, When
from procsim.timetable import read_shifts

RATES = {"Mon-Fri 08:00-16:00": 3, "Sat 09:00-13:00": 1}
SHIFTS = {"Mon-Fri 08:00-17:00": 2, "Sat 09:00-14:00": 1}


def shop(rates=RATES, station=None, **run):
    source = rates if "times" in rates or "period" in rates else {"rates": rates}
    desk = {"service": "exponential(mean=0.4)"} | (station or {"shifts": SHIFTS})
    data = {
        "time_unit": "hour",
        "run": {"until": 336} | run,
        "sources": {"buyers": source | {"route": "desk"}},
        "stations": {"desk": desk},
    }
    return FileModel(data, "shop.toml")


def week(weekday, opens, closes, saturday, until):
    pairs = [x for day in range(5) for x in ([24 * day + opens, weekday], [24 * day + closes, 0])]
    return [*pairs, [129, saturday], [until, 0]]


def same_visits(one, other, **options):
    ours, theirs = (ps.simulate(model, **options).visits for model in (one, other))
    assert len(ours) > 20
    pd.testing.assert_frame_equal(ours, theirs)


def hours_open(calendar, clock="Mon 00:00"):
    table = read_shifts(calendar, clock=WallClock.of(clock, "hour"))
    return [(begin, end) for begin, end, value in table.cycle if value], table.period


@pytest.mark.parametrize(
    "span, hours, period",
    [
        ("Sat,Sun", [(120, 168)], 168),
        ("Fri-Mon", [(0, 24), (96, 168)], 168),
        ("Monday", [(0, 24)], 168),
        ("tues, Thursdays 8:30 \N{EN DASH} 24:00", [(32.5, 48), (80.5, 96)], 168),
        ("Mon to Tue 9-17", [(9, 17), (33, 41)], 168),
        ("Sun 22:00-06:00", [(0, 6), (166, 168)], 168),
        ("22:00-06:00", [(0, 6), (22, 24)], 24),
        ("16:00-00:00", [(16, 24)], 24),
        ("00:00-24:00", [(0, 24)], 24),
    ],
)
def test_spans_as_people_write_them(span, hours, period):
    assert hours_open({span: 1}) == (hours, period)


@pytest.mark.parametrize(
    "calendar, message",
    [
        ({"Mon-Fri 08:00-16:00": 1, "Wed 15:00-18:00": 1}, "'Wed 15:00-18:00' overlap at Wed 15"),
        ({"Sun 22:00-06:00": 1, "Mon": 1}, "'Sun 22:00-06:00' and 'Mon' overlap"),
        ({"08:00-16:00": 1, "Sat": 0}, "'Sat' and '08:00-16:00' overlap at Sat 08:00"),
        ({"Mnd 08:00-16:00": 1}, "'Mnd' is not a day"),
        ({"Mon 08:00": 1}, "is not a span"),
        ({"Mon 9-5": 1}, "24-hour clock"),
        ({"08:00-08:00": 1}, "ends when it begins"),
        ({"08:00-25:00": 1}, "ends at 24:00"),
        ({"Mon": 1.5}, "The value of 'Mon'"),
    ],
)
def test_a_bad_calendar_is_refused_by_name(calendar, message):
    with pytest.raises(ps.InputError, match=f"stations.desk.shifts: .*{message}"):
        shop(station={"shifts": calendar})


def test_a_calendar_needs_a_stated_unit_and_no_period():
    data = shop().data
    for unit in ({}, {"time_unit": "month"}):
        with pytest.raises(ps.InputError, match="Give a time_unit"):
            FileModel({key: x for key, x in data.items() if key != "time_unit"} | unit, "a.toml")
    with pytest.raises(ps.InputError, match="Leave out period"):
        shop(station={"shifts": SHIFTS, "period": 168})
    env = simpy.Environment()
    with pytest.raises(ps.InputError, match="Give a time_unit"):
        next(processes.shifts(env, ps.Station(env), SHIFTS))


@pytest.mark.parametrize("seed", range(40))
def test_a_random_week_has_each_hours_value_in_any_unit_and_at_any_clock(seed):
    rng, values, calendar = random.Random(seed), [0] * 168, {}
    for value in range(1, 12):
        first, more, begin, length = map(rng.randrange, (7, 3, 24, 23))
        hours = [
            (24 * (first + day) + begin + hour) % 168
            for day in range(more + 1)
            for hour in range(length + 1)
        ]
        if not any(values[hour] for hour in hours):
            days = f"{WEEKDAYS[first]}-{WEEKDAYS[(first + more) % 7]}"
            calendar[f"{days} {begin}:00-{(begin + length + 1) % 24}:00"] = value
            values = [value if hour in hours else x for hour, x in enumerate(values)]
    start, unit = rng.randrange(168), rng.choice(["second", "minutes", "hour", "day", "week"])
    clock = WallClock.of(f"{WEEKDAYS[start // 24]} {start % 24}:00", unit)
    table = read_shifts(calendar, clock=clock)
    found = [table.value_at((hour + 0.5) * 3600 / clock.unit) for hour in range(336)]
    assert found == [values[(start + hour) % 168] for hour in range(336)]
    stretches = [(h * 3600, (h + 1) * 3600, values[h % 168]) for h in range(start, start + 168)]
    assert read_shifts(calendar_of(stretches, WEEK), clock=clock) == table


def test_a_daily_calendar_is_written_without_days():
    calendar = calendar_of([(3600, 7200, 0), (7200, DAY + 3600, 2)], DAY)
    assert calendar == {"00:00-01:00": 2, "02:00-24:00": 2}
    assert read_calendar(calendar)[1] == DAY


@pytest.mark.parametrize("engine", ["simpy", "recursion"])
def test_calendars_equal_the_pairs_that_they_stand_for(engine):
    rates = {"rates": week(3, 8, 16, 1, 133), "period": 168}
    long_way = shop(rates, {"shifts": week(2, 8, 17, 1, 134), "period": 168})
    same_visits(shop(), long_way, engine=engine)
    assert loads(shop().network) == pytest.approx(loads(long_way.network))


def test_a_team_has_a_calendar_beside_one_with_pairs():
    def station(day):
        return {"teams": {"day": day, "night": {"shifts": [[6, 0], [20, 1]]}}, "period": 24}

    pairs = {"shifts": week(2, 8, 17, 1, 134), "period": 168}
    same_visits(shop(station=station({"shifts": SHIFTS})), shop(station=station(pairs)))


class Shop(ps.Model):
    settings = ps.Settings(until=336, time_unit="hour")

    def build(self, sim):
        desk = ps.Station(sim, 2, name="desk")
        service = sim.stream("desk.service", "exponential(mean=0.4)")

        def buyer():
            yield desk.serve(service())

        sim.process(processes.shifts(sim, desk, SHIFTS))
        sim.process(processes.poisson_arrivals(sim, RATES, buyer, class_name="buyers"))


@pytest.mark.parametrize("clock", [{}, {"clock": "Thu 12:00"}])
def test_the_templates_take_calendars(clock):
    same_visits(Shop(), shop(), **clock)


@pytest.mark.parametrize("engine", ["simpy", "recursion"])
@pytest.mark.parametrize("clock, start", [("Sat 10:00", 130), ("08:00", 8), ("friday", 96)])
def test_a_callers_clock_moves_the_calendar(engine, clock, start):
    run = ps.simulate(shop(clock="Tue 03:00"), clock=clock, engine=engine)
    day, hour = divmod((run.visits["arrival"] + start) % 168, 24)
    assert (((day < 5) & hour.between(8, 16)) | ((day == 5) & hour.between(9, 13))).all()
    assert run.metrics == ps.simulate(shop(clock=clock), engine=engine).metrics


@pytest.mark.parametrize("model", [shop(), Shop()])
def test_a_study_with_a_calendar_resumes_only_at_its_own_clock(model, tmp_path):
    ps.replicate(model, replications=2, out=tmp_path)
    with pytest.raises(ps.InputError, match="clock"):
        ps.replicate(model, replications=3, resume=True, out=tmp_path, clock="Tue 00:00")
    assert (
        ps.replicate(model, replications=3, resume=True, out=tmp_path, clock="Mon 00:00").runs == 3
    )


def test_one_span_or_the_whole_calendar_can_be_set():
    def shifts(changes):
        model = interface_of(shop()).with_values(changes)
        return model.network.stations["desk"].shifts

    for name in ("desk.shifts.Sat 09:00-14:00", 'desk.shifts."Sat 09:00-14:00"'):
        assert [shifts({name: "4"}).value_at(hour) for hour in (9, 130)] == [2, 4]
    assert shifts({"desk.shifts": '{ "Sun" = 3 }'}).values == (0, 3)
    assert shifts({"desk.servers": 3}) is None


@pytest.mark.parametrize("model", [shop(station={"shifts": {"08:00-18:00": 2}}), Shop()])
def test_results_are_read_by_weekday(model, tmp_path):
    study = ps.replicate(model, replications=20, every=24, out=tmp_path)
    arrivals = study.intervals.query("metric == 'desk.arrivals'").set_index("weekday")
    assert list(arrivals.index) == list(WEEKDAYS)
    for mean, expected in zip(arrivals["mean"], [24, 24, 24, 24, 24, 4, 0], strict=True):
        assert abs(mean - expected) <= 3.5 * (expected / 40) ** 0.5  # 40 Poisson counts
    for result in (study, ps.load(tmp_path), ps.simulate(model, every=24)):
        listed = json.loads(json.dumps(result.to_dict()))["intervals"]
        assert [one["weekday"] for one in listed] == list(WEEKDAYS)
        assert "\nTue  " in str(result)


def test_days_that_are_laid_over_one_another_have_no_weekday():
    model = shop({"08:00-16:00": 3}, {"servers": 2})
    run = ps.simulate(model, every=8)
    assert "\n08:00 to 16:00" in str(run) and "weekday" not in run.intervals
    assert "\nMon 08:00 to Mon 16:00" in str(ps.simulate(model, every=8, until=20))


def test_times_name_their_weekday_and_a_later_week():
    clock = WallClock.of("Fri 08:00", "hour")
    assert [clock.label(x) for x in (30, 168, 200)] == [
        *("Sat 14:00", "week 2 Fri 08:00", "week 2 Sat 16:00")
    ]
    assert [Labels("hour", clock=clock).when(x) for x in (30, 336)] == ["Sat 14:00", "hour 336"]
    assert str(When.spans([0, 24], clock)[0]) == "Fri 08:00 to Sat 08:00"
    assert list(ps.trace(shop(), rows=3)["when"])[:2] == ["Mon 00:00:00", "Mon 08:00:00"]


@pytest.mark.parametrize("clock", [{}, {"clock": "Wed 12:00"}])
def test_a_roster_is_written_as_a_calendar_that_gives_the_same_roster(clock, tmp_path):
    options = {"every": 12, "replications": 4, "max_replications": 4}
    model = shop({"Mon-Tue": 3}, until=168)
    found = ps.roster(model, "desk.utilization<=0.7", **options, **clock)
    found.write(tmp_path / "new.toml")
    written = ps.load_model(tmp_path / "new.toml")
    table = written.network.stations["desk"].shifts
    assert (
        table.by_clock
        and [(time, table.value_at(time)) for time, _ in found.roster] == found.roster
    )
    monday = 108 if clock else 0
    assert table.value_at(monday + 20) >= 2 and table.value_at(monday - 6 + 168) == 0
    assert ps.roster(written, "desk.utilization<=0.7", **options).roster == found.roster


@pytest.mark.parametrize("engine", ["simpy", "recursion"])
def test_times_that_repeat_equal_the_whole_list(engine):
    desk = {"servers": 1}
    repeating = shop({"times": [0, 0.25, 0.25], "period": 2}, desk)
    listed = shop({"times": [2 * n + x for n in range(200) for x in (0, 0.25, 0.25)]}, desk)
    same_visits(repeating, listed, engine=engine)
    same_visits(repeating, listed, engine=engine, customers=50)
    assert loads(repeating.network) == {"desk": pytest.approx(1.5 * 0.4)}
    assert not ps.replicate(repeating, replications=2).exact
    assert ps.simulate(repeating, every=1, engine=engine).period == 2
    endless = interface_of(repeating).with_values({"run.until": None})
    with pytest.raises(ps.InputError, match="until"):
        ps.simulate(endless, engine=engine)


def test_scheduled_arrivals_repeat_from_now_on_and_within_their_period():
    sim, came = ps.Simulation(25), []

    def customer():
        came.append(sim.now)
        yield sim.timeout(0)

    sim.process(processes.scheduled_arrivals(sim, [1, 5], customer, period=10))
    sim.run(until=42)
    assert came == [25, 31, 35, 41]
    with pytest.raises(ps.InputError, match=r"buyers.times: .* 10, which is not below the period"):
        shop({"times": [1, 10], "period": 10})


def with_table(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "arrivals.csv").write_text(text)
    (folder / "shop.toml").write_text(
        'time_unit = "hour"\nrun.until = 168\nsources.buyers.rates = "arrivals.csv"\n'
        'sources.buyers.route = "desk"\nstations.desk.service = "exponential(mean=0.4)"\n'
    )
    return ps.load_model(folder / "shop.toml")


TABLE = "day,hours,count\nMon-Fri,08:00-16:00,24\nSat,09:00-13:00,4\n"


def test_a_table_equals_its_calendar_and_travels_with_the_model(tmp_path):
    packed = pickle.dumps(with_table(tmp_path, TABLE))
    same_visits(pickle.loads(packed), shop(station={"servers": 1}, until=168), clock="Sat 10:00")
    (tmp_path / "arrivals.csv").unlink()
    same_visits(pickle.loads(packed), shop(station={"servers": 1}, until=168))


def test_a_changed_table_is_another_study(tmp_path):
    ps.replicate(with_table(tmp_path, TABLE), replications=2, out=tmp_path / "out")
    with pytest.raises(ps.InputError, match="table of rates has changed"):
        ps.replicate(
            with_table(tmp_path, TABLE.replace("24", "25")),
            replications=3,
            resume=True,
            out=tmp_path / "out",
        )


def test_a_roster_saved_elsewhere_finds_the_table(tmp_path):
    model = with_table(tmp_path / "in", TABLE)
    found = ps.roster(model, "desk.utilization<=0.7", every=84, replications=2, max_replications=2)
    found.write(tmp_path / "new.toml")
    assert ps.load_model(tmp_path / "new.toml").rate_tables == model.rate_tables
