"""A model's sources, stations and flows: from its description, or from what happened in a run."""

import itertools
import math
from collections import Counter
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from rich.cells import cell_len

from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.analysis.wording import count
from procsim.engine.history import History
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import ABANDONED, LOST, MOVED, OFF
from procsim.monitoring.station import StationRecords
from procsim.network.description import (
    ByClass,
    Network,
    SourceSpec,
    StationSpec,
    TeamSpec,
    Way,
    for_class,
)
from procsim.network.routes import (
    ChanceStep,
    ChoiceStep,
    DelayStep,
    HoldStep,
    Placed,
    ServerStep,
    ShortestStep,
    StationStep,
    Step,
    TogetherStep,
)
from procsim.randomness import Distribution
from procsim.report import layout
from procsim.report.journeys import OUTSIDE, Journeys, read_journeys
from procsim.report.layout import Point, Size
from procsim.report.plots.canvas import short, wrapped
from procsim.report.plots.histories import history_of
from procsim.report.templates import render

MOST_BOXES = 60
MOST_ARROWS = 150

Box = tuple[str, str]  # its kind and its name, since a source and a station may share a name
Arrows = dict[tuple[Box, Box], list[str]]  # each with its labels
Tails = list[tuple[Box, tuple[str, ...]]]  # where customers are, with labels for their next move

EXIT = ("exit", "")

_MOST_SOURCES = 6  # more classes than this share one box
_UNSERVED = {LOST: "lost", ABANDONED: "give up", MOVED: "change line"}
_TOO_LARGE = Markup('<p class="note">The model has too many parts for a diagram.</p>')
_LINE, _LETTER = 16, 6.8  # in pixels
_ORDERS = {
    "lifo": "last come, first served",
    "random": "in random order",
    "priority": "by priority",
    "sjf": "shortest job first",
    "ps": "shared among all",
}


class Move(NamedTuple):
    """One way to go from a box to another."""

    tail: Box
    head: Box
    how: str = ""
    holding: bool = False  # a station is held from the one to the other
    loops: bool = False  # it is made by a process that goes round for ever


def diagram_of(source: Study | Run) -> str:
    """HTML from the model's description if it has one, and else from what happened in a run."""
    if (simulator := source.simulator) is None:
        return ""
    if (network := simulator.interface.network) is None:
        return _observed(history_of(source))
    return diagram(network, source.shown_unit, list(simulator.replay or ()))


def diagram(network: Network, time_unit: str, replayed: Sequence[str] = ()) -> str:
    """HTML with a picture of the network, or with a note if it has too many parts for one."""
    if len(network.sources) + len(network.stations) > MOST_BOXES:
        return _TOO_LARGE
    boxes = {
        ("source", name): [name if network.from_file else "arrivals", *_of_source(source)]
        for name, source in network.sources.items()
    }
    services = _services(network)
    for name, station in network.stations.items():
        boxes["station", name] = [name, *_of_station(station, services[name])]
    for way in network.ways:
        for placed in way.steps:
            if isinstance(step := placed.step, DelayStep):
                boxes[_boxes(way, placed)[0]] = ["delay", f"mean {step.delay.mean:.4g}"]
    if len(boxes) > MOST_BOXES:
        return _TOO_LARGE
    note = f"The unit of time is the {time_unit}." if time_unit else ""
    if replayed:
        note += f" Replayed, and not drawn: {', '.join(replayed)}."
    moves = [move for way in network.ways for move in _moves(network, way)]
    steps = [placed.step for way in network.ways for placed in way.steps]
    abreast = [[("station", x) for x in one.stations] for one in steps if len(one.stations) > 1]
    return _drawing(boxes, _arrows(network), moves, abreast, note.strip())


def _observed(history: History) -> str:
    """HTML with a picture of the stations and the flows between them, or "" if nobody came."""
    visits, _ = journeys = read_journeys(history, history.stations)
    if not len(visits["end"]):
        return ""
    places = [("station", station.name) for station in history.stations]
    moves, leaving = count_moves(journeys, places)
    boxes = {box: [box[1], f"{n:,} came"] for (box, _), n in leaving.items() if box[0] == "source"}
    for number, (box, station) in enumerate(zip(places, history.stations, strict=True)):
        if (here := visits["station"] == number).any():
            boxes[box] = [station.name, *_seen_at(station)]
            if station.servers and (looping := np.count_nonzero(here & visits["loops"])):
                boxes[box].append(f"{looping:,} of them in an endless loop")
    arrows: Arrows = {}
    for move, number in moves.items():
        share = number / leaving[move.tail, move.loops]
        if move.loops and move.tail == move.head and share == 1:  # its box says so
            continue
        amount = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
        words = ["loop" if move.loops else "", amount if share < 1 else "", move.how]
        labels = arrows.setdefault((move.tail, move.head), [])
        if any(words):
            labels.append(" ".join(filter(None, words)))
    pairs = np.unique([visits["station"][visits["beside"]], visits["station"]], axis=1)
    abreast = [[places[one], places[other]] for one, other in pairs.T if one != other]
    note = "The diagram shows what happened in one run."
    systems = (x.customers for x in history.records.values() if isinstance(x, SystemRecords))
    lost = sum(np.count_nonzero(customers["outcome"] == LOST) for customers in systems)
    if lost and not (visits["outcome"] == LOST).any():  # a script's customers balk unseen
        note += f" Another {lost:,} came, and left without a visit."
    if any(
        not station.servers and ("station", station.name) in boxes for station in history.stations
    ):
        note += " What one process hands to another through a store or a container is not drawn."
    if unit := history.settings.shown_unit:
        note += f" The unit of time is the {unit}."
    return _drawing(boxes, arrows, list(moves), abreast, note)


def count_moves(
    journeys: Journeys, places: Sequence[Box]
) -> tuple[Counter[Move], Counter[tuple[Box, bool]]]:
    """How often each move was made, and how many left each box: in a loop, and otherwise.

    One who splits leaves once, and makes several moves. `places` has each station's box.
    """
    visits, tails, heads = journeys.visits, journeys.moves["tail"], journeys.moves["head"]
    names = ("station", "class", "person", "outcome", "within", "beside", "together", "loops")
    station, kind, person, outcome, within, beside, together, loops = (
        visits[name].tolist() for name in names
    )
    abreast = Counter(beside)
    named = 1 < len(set(visits["class"][heads[tails == OUTSIDE]])) <= _MOST_SOURCES

    def held(row: int) -> list[int]:
        rows = []
        while row != OUTSIDE and (row := within[row]) >= 0:
            rows.append(row)
        return rows

    makers: dict[Move, set[int]] = {}
    leavers: dict[tuple[Box, bool], set[int]] = {}
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        if tail == OUTSIDE:
            box, who, how = ("source", kind[head] if named else "arrivals"), person[head], []
        else:
            box, who, how = places[station[tail]], tail, [_UNSERVED.get(outcome[tail], "")]
        kept = held(head)
        how += [f"frees {places[station[row]][1]}" for row in held(tail) if row not in kept]
        if tail in kept:
            how.append(f"keeps {box[1]}")
        if head != OUTSIDE and abreast[beside[head]] > 1:
            how.append("together" if together[head] else "in parallel")
        to = EXIT if head == OUTSIDE else places[station[head]]
        move = Move(box, to, ", ".join(filter(None, how)), bool(kept), loops[max(tail, head)])
        # Two requests at one station, side by side, are one move.
        makers.setdefault(move, set()).add(who)
        leavers.setdefault((box, move.loops), set()).add(who)
    return (
        Counter({move: len(rows) for move, rows in makers.items()}),
        Counter({box: len(rows) for box, rows in leavers.items()}),
    )


def _drawing(
    boxes: dict[Box, list[str]],
    arrows: Arrows,
    moves: Sequence[Move],
    abreast: Sequence[Sequence[Box]],
    note: str,
) -> str:
    """HTML with these boxes and arrows, each with its lines of text. It adds the box `EXIT`.

    A band lies around the `moves` that hold a station. Boxes that are `abreast` share a row.
    """
    boxes, arrows = dict(boxes), dict(arrows)
    if len(boxes) > MOST_BOXES or len(arrows) > MOST_ARROWS:
        return _TOO_LARGE
    for box in boxes:
        if (again := arrows.pop((box, box), None)) is not None:
            back = [f"straight back: {label}" for label in again] or ["straight back"]
            boxes[box] = [*boxes[box], *back]
    if any(head == EXIT for _, head in arrows):
        boxes[EXIT] = ["leave"]
    boxes = {box: _fitted(lines) for box, lines in boxes.items()}
    arrows = {pair: [short(label, 44) for label in labels] for pair, labels in arrows.items()}

    slots, chains, (width, height) = layout.arrange(
        {box: _size(lines, 24) for box, lines in boxes.items()},
        {pair: _size(labels, 0) for pair, labels in arrows.items()},
        abreast,
    )
    paths = {pair: _curve(layout.route(x, list(chains.values()))) for pair, x in chains.items()}
    holds = dict.fromkeys(move[:2] for move in moves if move.holding and move[:2] in paths)
    if holds:
        note = f"{note} A yellow band joins a station that is held to what is done meanwhile."
    picture = render(
        "diagram.html",
        width=width + 16,
        height=height + 16,
        line=_LINE,
        paths=paths.values(),
        bands=[paths[pair] for pair in holds],
        held=[slots[box] for box in dict.fromkeys(itertools.chain(*holds))],
        labels=[(chains[pair][1], labels) for pair, labels in arrows.items()],
        boxes=[(box[0], slots[box], lines) for box, lines in boxes.items()],
        note=note.strip(),
    )
    return Markup(picture)


def _arrows(network: Network) -> Arrows:
    """Every move with its labels, which name the classes unless all who are there make it."""
    users: dict[tuple[Box, Box, str], dict[str, None]] = {}
    present: dict[Box, set[str]] = {}
    for way in network.ways:
        for move in _moves(network, way):
            users.setdefault(move[:3], {})[way.class_name] = None
            present.setdefault(move[0], set()).add(way.class_name)
    arrows: Arrows = {}
    for (tail, head, how), names in users.items():
        who = "" if set(names) == present[tail] else short(", ".join(names), 20)
        labels = arrows.setdefault((tail, head), [])
        if who or how:
            labels.append(f"{who}: {how}" if who and how else who or how)
    return arrows


def _boxes(way: Way, placed: Placed | None) -> list[Box]:
    """Where a customer is during a step. Before the first, it is at its source."""
    if placed is None:
        return [("source", way.source)]
    stations = [("station", name) for name in placed.step.stations]
    return stations or [("delay", f"{way.source}.{placed.key}")]


def _moves(network: Network, way: Way) -> Iterator[Move]:
    moves = list(_planned_moves(network, way))
    yield from moves
    # An overflow takes the place of a station, so its customers make that station's moves.
    for name in network.reached(way):
        if (overflow := network.stations[name].overflow) is not None:
            yield Move(("station", name), ("station", overflow), "overflow")
            onward = [move for move in moves if move.tail == ("station", name)]
            for other, move in itertools.product(network.with_overflows([name])[1:], onward):
                yield move._replace(tail=("station", other))


def _planned_moves(network: Network, way: Way) -> Iterator[Move]:
    places = iter(way.steps)

    def along(steps: Sequence[Step], tails: Tails, held: bool) -> Generator[Move, None, Tails]:
        """The moves into these steps. Returns where the customers are after them."""
        for step in steps:
            if isinstance(step, ChanceStep):
                some = [(box, (*notes, f"{100 * step.chance:.4g}%")) for box, notes in tails]
                taken = yield from along(step.steps, some, held)
                tails = list(dict.fromkeys([*tails, *(one for one in taken if one not in some)]))
                continue
            heads = _boxes(way, next(places))
            for (tail, notes), head in itertools.product(tails, heads):
                for label in [*notes, *_how(step)] or [""]:
                    yield Move(tail, head, label, held)
            tails = [(head, ()) for head in heads]
            if isinstance(step, HoldStep):
                inside = yield from along(step.steps, tails, True)
                tails = [(box, (*notes, f"frees {step.hold}")) for box, notes in inside]
        return tails

    ends = yield from along(way.route, [(("source", way.source), ())], False)
    for box, notes in ends:
        if notes or box[0] != "station" or box[1] not in way.last_stations:
            yield from (Move(box, EXIT, note) for note in notes or [""])
    for name in network.after_route(way):
        following = network.stations[name].next_for(way.class_name)
        onward = network.stations[name].onward(way.class_name)
        shares = {("station", x): p for x, p in onward.items()}
        if (leaving := 1 - sum(shares.values())) > 1e-12:
            shares[EXIT] = leaving
        for head, share in shares.items():
            how = next(_how(following), f"{100 * share:.4g}%")
            yield Move(("station", name), head, how if len(shares) > 1 else "")


def _how(step: Step | None) -> Iterator[str]:
    """The labels of the arrows into a step."""
    if isinstance(step, ChoiceStep):
        yield "if shortest" if isinstance(step, ShortestStep) else "if least loaded"
    elif isinstance(step, TogetherStep):
        yield "together"
    elif isinstance(step, HoldStep):
        yield f"holds {step.hold}"
    if isinstance(step, ServerStep) and step.units > 1:
        yield f"takes {step.units} servers"


def _services(network: Network) -> dict[str, list[Distribution]]:
    """The service times that visits to each station have. A hold has none."""
    found: dict[str, list[Distribution]] = {name: [] for name in network.stations}
    for way in network.ways:
        steps = [placed.step for placed in way.steps]
        for step in [*steps, *map(StationStep, network.sent_to(way))]:
            if not isinstance(step, StationStep | ChoiceStep | TogetherStep):
                continue
            for visited in network.with_overflows(step.stations):
                station = network.stations[visited]
                own = step.service or for_class(station.service, way.class_name)
                found[visited] += [own] if own else station.staff.values()
    return found


def _of_source(source: SourceSpec) -> Iterator[str]:
    if source.interarrival is not None:
        yield f"mean gap {source.interarrival.mean:.4g}"
    elif source.rates is not None:
        yield f"rate {_range(list(source.rates.values))}"
    elif source.times is not None:
        repeats = f" in every {source.times.period:g}" if source.times.period else ""
        yield f"at {count(len(source.times.booked), 'set time')}{repeats}"
    else:
        yield f"{source.population:,} from the start"
    if source.batch is not None:
        yield f"mean batch {source.batch.mean:.4g}"
    if source.limit is not None:
        yield f"stops after {source.limit:,}"
    if source.classes:
        yield ", ".join(f"{name} {100 * share:.4g}%" for name, share in source.classes.items())


def _servers(crew: StationSpec | TeamSpec) -> str:
    if crew.shifts:
        return f"{_range(list(crew.shifts.values))} servers, in shifts"
    return "no limit on servers" if crew.servers == math.inf else count(int(crew.servers), "server")


def _of_station(station: StationSpec, services: list[Distribution]) -> Iterator[str]:
    for name, team in station.teams.items():
        yield f"{name}: {_servers(team)}, for {', '.join(team.serves or ['all'])}"
    if not station.teams:
        yield f"staff: {', '.join(station.staff)}" if station.staff else _servers(station)
    if services:
        yield f"mean service {_range([service.mean for service in services])}"
    if batch := station.batch:
        yield f"batches of {_range([batch.least, batch.most])}"
        if batch.timeout is not None and batch.least > 1:
            yield f"or fewer after a wait of {batch.timeout:.4g}"
        if batch.every is not None:
            yield f"starts only every {batch.every:.4g}"
    if station.setup is not None:
        when = ", if the class changes" if station.setup_when == "class_changes" else ""
        yield f"mean setup {station.setup.mean:.4g}{when}"
    if station.wrap_up is not None:
        yield f"mean wrap-up {station.wrap_up.mean:.4g}"
    if station.discipline in _ORDERS:
        yield _ORDERS[station.discipline] + (", preempting" if station.preempt else "")
    if station.room < math.inf:
        fate = "blocked" if station.when_full == "block" else "lost"
        if fate == "lost" and station.overflow:
            fate = "overflow"
        yield f"room for {station.room:g}, then {fate}"
    if station.patience is not None:
        yield f"mean patience {_means(station.patience)}"
    if station.balk:
        who = ", ".join(station.balk) if isinstance(station.balk, Mapping) else "customers"
        yield f"{who} may balk"
    if station.uptime is not None:
        yield f"breaks down, mean uptime {station.uptime.mean:.4g}"


def _seen_at(station: StationRecords) -> Iterator[str]:
    if station.staff:
        yield f"staff: {', '.join(station.staff)}"
    elif station.servers == math.inf:
        yield "no limit on servers"
    elif station.servers:
        servers, (times_off, *_) = count(int(station.servers), "server"), station.spans(OFF)
        yield f"up to {servers}" if len(times_off) else servers
    yield count(len(station.visits["end"]), "visit")


def _means(given: ByClass) -> str:
    return _range(
        [x.mean for x in (given.values() if isinstance(given, Mapping) else [given]) if x]
    )


def _range(values: list[float]) -> str:
    ends = (f"{end(values, default=0):.4g}" for end in (min, max))
    return " to ".join(dict.fromkeys(ends))


def _fitted(lines: list[str]) -> list[str]:
    name, *details = lines
    return [short(name, 40), *(part for x in details for part in wrapped(x, 34).splitlines())]


def _size(lines: list[str], margin: float) -> Size:
    # The first line may be in bold.
    letters = [cell_len(line) * (1 if place else 1.25) for place, line in enumerate(lines)]
    return _LETTER * max(letters, default=0) + margin, _LINE * len(lines) + margin / 2


def _curve(points: list[Point]) -> str:
    """An SVG path that runs straight up or down through each point."""
    path = f"M{points[0][0]:.1f} {points[0][1]:.1f}"
    for (x0, y0), (x, y) in itertools.pairwise(dict.fromkeys(points)):
        middle = (y0 + y) / 2
        path += f"C{x0:.1f} {middle:.1f} {x:.1f} {middle:.1f} {x:.1f} {y:.1f}"
    return path
