"""The animation in a real browser. Without Chromium these tests are skipped, or in CI they fail."""

import re
import textwrap
from pathlib import Path

import numpy as np
import pytest

import procsim as ps
from procsim import models
from procsim.models.barber import Barber
from procsim.models.queue import Queue

DATA = Path(__file__).parents[2] / "data"

# Moves the slider to each time, and reads what the page then shows.
READ = """times => times.map(time => {
  const all = (parent, selector) => [...parent.querySelectorAll(selector)];
  const slider = document.getElementById("slider");
  slider.value = time;
  slider.dispatchEvent(new Event("input"));
  const levels = {}, drawn = {};
  for (const box of all(document, ".station, .gauge")) {
    for (const cell of all(box, "[data-level]")) {
      levels[`${box.firstChild.textContent}.${cell.dataset.level}`] = Number(cell.textContent);
    }
  }
  all(document, ".station").forEach((box, number) => {
    const figures = role => all(document, `[data-station="${number}"][data-role=${role}]`);
    const company = figure => Number(figure.querySelector(".company").textContent.slice(1) || 1);
    const queue = figures("waiting").length + Number(box.querySelector(".more").textContent);
    const name = box.firstChild.textContent;
    drawn[`${name}.queue`] = queue;
    drawn[`${name}.number`] = figures("seated").reduce((sum, one) => sum + company(one), queue);
    drawn[`${name}.busy`] = all(box, ".seat[data-state=busy]").length;
  });
  const plotted = document.getElementById("plotted").value;
  const cursor = Number(document.getElementById("cursor").textContent);
  return { levels, drawn, plotted, cursor };
})"""


@pytest.fixture
def show(tab, tmp_path):
    """Opens an animation. The test fails if the page logs anything, or asks for any other file."""
    path, faults = tmp_path / "page.html", []
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(error.stack),
        "request": lambda request: request.url == path.as_uri() or faults.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def open_page(animation):
        animation.write(path)
        tab.goto(path.as_uri())
        return tab

    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


def check_numbers(show, run, start=None):
    """At events and between them, both the numbers and the figures must be the run's levels."""
    animation = run.animate(start)
    page, random = show(animation), np.random.default_rng(0)
    events = run.levels["time"][run.levels["time"].between(animation.start, animation.end)]
    times = [animation.start, animation.end, *random.choice(events, 25)]
    times += list(random.uniform(animation.start, animation.end, 15))
    levels = {name: run.level(name) for name in run.level_names}
    for time, seen in zip(times, page.evaluate(READ, list(map(float, times))), strict=True):
        assert seen["levels"]
        for found in (seen["levels"], seen["drawn"]):
            assert found == {name: levels[name].at(time) for name in found}, time
        words = seen["plotted"].split()
        kind = {"Queue": "queue", "Number": "number", "Level": "level"}[words[0]]
        assert seen["cursor"] == levels[f"{words[-1]}.{kind}"].at(time)
    # Playing, too, must raise no error: figures walk in, on and out.
    page.keyboard.press("Home")
    page.evaluate("for (let n = 0; n < 60; n++) document.getElementById('next').click()")


@pytest.mark.parametrize(
    "name",
    [
        *("barber", "able_baker", "loading_dock", "feedback_network", "inventory"),
        *(DATA / x for x in ("emergency_department.toml", "production_line.toml")),
        *(DATA / x for x in ("call_centre.toml", "bank_homework.py")),
    ],
    ids=lambda name: Path(name).stem,
)
def test_the_numbers_are_the_levels(show, name):
    check_numbers(show, ps.simulate(models.find(str(name))))


@pytest.mark.parametrize(
    "station",
    [
        "discipline = 'ps'\nservers = 2",
        "batch = { most = 3, least = 2, timeout = 5 }",
        "servers = inf",
        "servers = 2\nsetup = 0.3\nwrap_up = 0.2\nroom = 2\npatience = 1",
        "servers = 3\nnext = { desk = 0.3 }\nuptime = 7\nrepair = 2",
    ],
)
def test_the_numbers_at_unusual_stations(show, model, station):
    made = model("interarrival = 'exponential(mean=1)'", f"service = 'uniform(1, 2.6)'\n{station}")
    check_numbers(show, ps.simulate(made))


def test_the_numbers_in_a_window_of_a_long_and_overloaded_run(show, model):
    made = model("interarrival = 0.1", "service = 0.3", "customers = 25000")
    check_numbers(show, ps.simulate(made), start=100.05)


def test_stepping_tells_a_hand_simulation(show):
    replay = {"interarrival": [5, 10, 20], "service": [30, 15, 15]}
    page, told = show(ps.simulate(Barber(), replay=replay).animate()), []
    for _ in range(5):
        page.keyboard.press("ArrowRight")
        told.append(page.inner_text("#story"))
    assert told == [
        "08:05 · Customer 1 arrives at barber and starts at once.",
        "08:15 · Customer 2 arrives at barber and waits.",
        "08:35 · Customer 1 leaves barber. Customer 2 starts at barber, after waiting 20 minutes. "
        "Customer 3 arrives at barber and waits.",
        "08:50 · Customer 2 leaves barber. Customer 3 starts at barber, after waiting 15 minutes.",
        "09:05 · Customer 3 leaves barber. The end.",
    ]
    for button, clock in [("#back", "08:50"), ("#back", "08:35"), ("#next", "08:50")]:
        page.click(button)
        assert page.inner_text("#clock") == clock


def test_a_line_is_drawn_in_the_order_of_service(show, model):
    made = model("interarrival = 1", "service = 10\ndiscipline = 'lifo'", "customers = 4")
    page = show(ps.simulate(made).animate())
    page.locator("#slider").fill("5")
    figures = page.locator("[data-role=waiting]").all()
    figures.sort(key=lambda figure: -figure.bounding_box()["x"])
    assert [x.locator("text").first.text_content() for x in figures] == ["4", "3", "2"]


def test_play_pause_and_speed(show):
    page = show(ps.simulate(Queue(), customers=200, warmup=0).animate())
    slow = float(page.input_value("#speed"))
    page.keyboard.press("+")
    assert float(page.input_value("#speed")) > slow
    page.click("#play")
    page.locator(".figure").first.wait_for()
    page.keyboard.press("Space")
    stopped = float(page.input_value("#slider"))
    page.wait_for_timeout(80)
    assert float(page.input_value("#slider")) == stopped > 0
    page.click("#plot")  # in the middle
    share = float(page.input_value("#slider")) / float(page.get_attribute("#slider", "max"))
    assert share == pytest.approx(0.5, abs=0.02)


def test_it_plays_in_the_frame_of_a_notebook(show):
    animation = ps.simulate(Barber(), replay={"interarrival": [5], "service": [30]}).animate()
    page = show(animation)
    page.goto("about:blank")
    page.set_content(animation._repr_html_())
    frame = page.frame_locator("iframe")
    frame.locator("#next").click()
    assert frame.locator("#clock").inner_text() == "08:05"


def test_names_stay_text(show):
    name = "</script><img src=x>$& <!--"

    class Odd(ps.Model):
        settings = ps.Settings(until=5, time_unit=name)

        def build(self, sim):
            desk = ps.Station(sim, 1, name=name)

            def customer():
                yield desk.serve(2)

            sim.enter(customer())

    Odd.__name__ = Odd.__qualname__ = name
    page = show(ps.simulate(Odd()).animate())
    assert page.locator("img").count() == 0
    for place in ("h1", ".title", "#story", "#time", "#plotted"):
        assert name in page.text_content(place)


def test_a_narrow_screen_gets_the_floor_from_top_to_bottom(show):
    page = show(ps.simulate(ps.load_model(DATA / "production_line.toml"), until=500).animate())
    for width, along, across in [(360, "y", "x"), (1200, "x", "y")]:
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("new Promise(requestAnimationFrame)")
        first, _, last = (card.bounding_box() for card in page.locator(".card").all())
        assert last[along] - first[along] > 200 > abs(last[across] - first[across])
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def story(page, time):
    """Goes to a time, and gives the sentences there without their clock."""
    page.locator("#slider").fill(str(time))
    return page.inner_text("#story").partition(" · ")[2]


def model_of(build):
    return type("Case", (ps.Model,), {"build": lambda _, sim: build(sim)})()


def script_of(folder, text):
    (path := folder / "case.py").write_text(f"import simpy\nenv = simpy.Environment()\n{text}")
    return models.find(str(path))


@pytest.mark.parametrize(
    ("key", "second"), [("shifts", "Server 2"), ("teams.nurse.shifts", "nurse 2")]
)
def test_when_a_shift_ends_one_server_goes_home_and_nobody_comes(show, model, key, second):
    # At 10 the third server is busy and the second is idle. The third's job ends at 14.
    station = f"{key} = [[0, 3], [10, 2], [30, 3]]\nservice = 1"
    replay = {"desk.service": [20, 2, 11, 5]}
    made = model("times = [1, 2, 3, 15]", station, "until = 40")
    page = show(ps.simulate(made, replay=replay).animate())
    told, off = [], []
    for time in (10, 14, 15, 30):
        told.append(story(page, time))
        off.append([x.get_attribute("data-state") == "off" for x in page.locator(".seat").all()])
    assert told == [
        f"{second} at desk goes off duty.",
        "Customer 3 leaves desk.",
        "Customer 4 arrives at desk and starts at once.",
        f"{second} at desk comes on duty.",
    ]
    assert off == [[False, True, False]] * 3 + [[False] * 3]


PREEMPTION = """
def job(at, priority):
    yield env.timeout(at)
    with desk.request(priority=priority) as turn:
        try:
            if turn in (yield turn | env.timeout(2)):
                yield env.timeout(10)
        except simpy.Interrupt:
            pass
for at, priority in [(1, 1), (3, 0), (4, 2)]:
    env.process(job(at, priority))
env.run()
"""


@pytest.mark.parametrize(
    "desk",
    [
        "simpy.PreemptiveResource(env)",
        "ps.Station(env, name='desk', discipline='priority', preempt='resume')",
    ],
)
def test_a_preempted_request_is_interrupted_and_does_not_give_up(show, tmp_path, desk):
    made = script_of(tmp_path, f"import procsim as ps\ndesk = {desk}{PREEMPTION}")
    page = show(ps.simulate(made).animate())
    assert " is interrupted at desk." in story(page, 3)
    assert story(page, 6).endswith(" gives up at desk.")
    assert page.text_content(".losses") == "1 gave up, 1 interrupted"


@pytest.mark.parametrize("size", [2, 7])
def test_teams_have_their_names_and_a_second_server_its_customer(show, size):
    def build(sim):
        teams = {"sales": ps.Team(size), "technical experts": ps.Team(size + 1)}
        agents = ps.Station(sim, name="agents", teams=teams)
        cranes = ps.Station(sim, 2 * size, name="cranes")

        def call(units):
            yield agents.serve(5) & cranes.serve(5, units=units)

        for units in (1, 2):
            sim.enter(call(units))

    page = show(ps.simulate(model_of(build), until=9).animate())
    assert page.locator(".team").all_text_contents() == ["sales", "technical experts"]
    first, second = (x.bounding_box()["y"] for x in page.locator(".team").all())
    seats = [x.bounding_box()["y"] for x in page.locator(".station").first.locator(".seat").all()]
    assert sum(first < y < second for y in seats) == size
    assert page.locator(".extra title").all_text_contents() == ["Also held by Customer 2"]
    assert page.locator(".figure").count() == 4


# Steps through the whole run, and notes the arrows, the sentences, and who was seen where.
WALK = """() => {
  const all = selector => [...document.querySelectorAll(selector)];
  const names = all(".station > title").map(title => title.textContent);
  const ends = path => path.dataset.way.split(" ").map(end => names[end] ?? end);
  const signs = { then: ">", hold: ":", together: "&", parallel: "|" };
  const ways = all("[data-way]").map(path => ends(path).join(signs[path.dataset.link]));
  const seen = {}, early = [], story = [];
  const owner = figure => figure.querySelector("title").textContent;
  do {
    const present = all(".figure:not([data-role=leaving])");
    for (const figure of present) {
      const own = (seen[owner(figure)] ??= []), name = names[figure.dataset.station];
      if (!own.includes(name)) own.push(name);
    }
    const leaving = all("[data-role=leaving]").map(owner);
    early.push(...present.map(owner).filter(name => leaving.includes(name)));
    story.push(document.getElementById("story").lastChild.textContent);
    document.getElementById("next").click();
  } while (!story.at(-1).endsWith("The end."));
  return { ways, seen: Object.values(seen), early, story };
}"""


def walk(show, run):
    """The arrows as text, the stations at which each customer was drawn, and all sentences."""
    found = show(run.animate()).evaluate(WALK)
    assert found["early"] == []  # nobody walks out while it is still at a station
    return set(found["ways"]), found["seen"], found["story"]


CUSTOMERS = """
import random
random.seed(0)
{resources}
def use(resource, time):
    with resource.request() as turn:
        yield turn
        yield env.timeout(time)
def customer():
{body}
def door():
    for _ in range({count}):
        yield env.timeout(random.randint(2, 7))
        env.process(customer())
env.process(door())
env.run()
"""


@pytest.mark.parametrize(
    ("names", "count", "body", "ways"),
    [
        (
            "pay wash dry",
            30,
            "yield from use(pay, 2); yield from use(wash, random.randint(3, 6)); "
            "yield from use(dry, 3)",
            "in>pay pay>wash wash>dry dry>out",
        ),
        (
            "reception room doctor",
            44,
            "yield from use(reception, 1)\nwith room.request() as turn:\n"
            "    yield turn; yield env.process(use(doctor, 4))",
            "in>reception reception>room room:doctor doctor>out",
        ),
        (
            "till barista",
            60,
            "yield from use(till, 1); yield env.timeout(0.5); yield from use(barista, 3)",
            "in>till till>barista barista>out",
        ),
        (
            "goods papers",
            20,
            "yield env.process(use(goods, random.randint(1, 6))) & env.process(use(papers, 3))",
            "in>goods in>papers goods|papers goods>out papers>out",
        ),
    ],
    ids=["whole_numbers", "held", "walk", "split"],
)
def test_the_routes_of_a_script_are_those_that_it_wrote(show, tmp_path, names, count, body, ways):
    resources = "\n".join(
        f"{name} = simpy.Resource(env, {2 if name == 'room' else 1})" for name in names.split()
    )
    text = CUSTOMERS.format(resources=resources, body=textwrap.indent(body, "    "), count=count)
    drawn, seen, told = walk(show, ps.simulate(script_of(tmp_path, text)))
    assert drawn == set(ways.split())
    assert seen == [names.split()] * count
    assert " ".join(told).count(" leaves ") == count


def two_at_once(visit):
    """A run of two customers, at the times 1 and 2, who each make this visit to two stations."""

    def build(sim):
        stations = [ps.Station(sim, name=name) for name in ("surgeon", "theatre")]

        def patient():
            yield visit(*stations)

        sim.process(ps.processes.scheduled_arrivals(sim, [1, 2], patient))

    return ps.simulate(model_of(build), until=20)


def test_stations_that_are_needed_together_stand_side_by_side(show, tab):
    ways, seen, told = walk(show, two_at_once(lambda *both: ps.processes.together(both, 4)))
    assert ways == {"in>surgeon", "in>theatre", "surgeon&theatre", "surgeon>out", "theatre>out"}
    assert seen == [["surgeon", "theatre"]] * 2
    assert len({card.bounding_box()["x"] for card in tab.locator(".card").all()}) == 1
    assert told[1:-1] == [
        "Customer 1 arrives at surgeon and theatre together and starts at once.",
        "Customer 2 arrives at surgeon and theatre together and waits.",
        "Customer 1 leaves surgeon and theatre. "
        "Customer 2 starts at surgeon and theatre, after waiting 3 time units.",
        "Customer 2 leaves surgeon and theatre.",
    ]


def test_work_in_parallel_leaves_when_its_last_part_is_done(show):
    ways, _, told = walk(show, two_at_once(lambda one, other: one.serve(5) & other.serve(2)))
    assert ways == {"in>surgeon", "in>theatre", "surgeon|theatre", "surgeon>out", "theatre>out"}
    assert [text.split(".")[0] for text in told[3:-1]] == [
        "Customer 1 is done at theatre",
        "Customer 2 is done at theatre",
        "Customer 1 leaves surgeon",
        "Customer 2 leaves surgeon",
    ]


@pytest.mark.parametrize(
    ("key", "words"), [("room = 0", "is turned away"), ("patience = 1", "gives up")]
)
def test_an_overflow_goes_on_and_does_not_leave(show, model, key, words):
    station = f"service = 5\n{key}\noverflow = 'spare'\n[stations.spare]\nservice = 5"
    ways, _, told = walk(show, ps.simulate(model("times = [1, 2]", station)))
    assert ways == {"in>desk", "desk>spare", "desk>out", "spare>out"}
    assert f"Customer 2 {words} at desk. Customer 2 goes on to spare and starts at once." in told


BELT = """
lathe, packer, belt = simpy.Resource(env), simpy.Resource(env), simpy.Store(env)
def part():
    with lathe.request() as turn:
        yield turn
        yield env.timeout(2)
    yield belt.put(1)
def pack():
    while True:
        yield belt.get()
        with packer.request() as turn:
            yield turn
            yield env.timeout(3)
for _ in range(4):
    env.process(part())
env.process(pack())
env.run(until=20)
"""


def test_no_arrow_crosses_a_store_and_a_loop_uses_no_door(show, tmp_path):
    ways, _, told = walk(show, ps.simulate(script_of(tmp_path, BELT)))
    parts = {"in>lathe", "lathe>belt.put", "belt.put>out"}
    assert ways == {*parts, "belt.get>packer", "packer>belt.get"}
    assert re.search(r"Process \d+ \(pack\) moves from packer to belt.get", " ".join(told))
    assert "from packer to packer" not in " ".join(told)
