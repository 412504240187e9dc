"""The answer of `roster`."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from procsim.analysis import wording
from procsim.analysis.result import MOST_PLOTTED, Chart, Plot, Result
from procsim.analysis.rostering.crew import Plan
from procsim.analysis.scenarios import study_header
from procsim.analysis.study import Study
from procsim.analysis.table import Column, Table
from procsim.analysis.targets import Target
from procsim.analysis.wording import Number, Scale
from procsim.errors import InputError, Message
from procsim.monitoring.catalogue import Unit
from procsim.network.file import FileModel
from procsim.saving import save_model
from procsim.sentences import Advice, Sentence, sentence
from procsim.text import When, json_ready, read_settings_text, with_unit
from procsim.toml_writer import updated_text

_IN_AN_HOUR = {"second": 3600, "minute": 60, "hour": 1}
_MOST_NAMED = 4


class Checked(NamedTuple):
    """A number of servers for each interval, and what it achieved on fresh random numbers."""

    servers: Plan
    server_time: float
    achieved: dict[str, list[dict[str, float]]]  # by metric and interval: mean, low, high
    verdicts: list[str]  # for each interval: "met", "missed" or "undecided"
    deserted: list[bool]  # for each interval: whether somebody waits with nobody on duty
    runs: int

    def server_cells(self) -> list[Number]:
        """The servers, with a mark where work is left for nobody."""
        pad = " " if any(self.deserted) else ""
        pairs = zip(self.servers, self.deserted, strict=True)
        return [Number(str(count), count).marked("!" if left else pad) for count, left in pairs]


@dataclass(repr=False, eq=False, kw_only=True)
class Roster(Result):
    """The servers for each interval, with Erlang C's beside them. `roster` makes one."""

    station: str  # or "station.team"
    edges: list[float]  # where each interval begins, and where the last one ends
    period: float | None
    targets: list[Target]
    status: str  # "found", "unreachable", or "undecided" if the budget ran out
    ours: Checked
    erlang_c: Checked
    arrivals: list[float]  # the mean number in each interval
    needed: Plan  # whole shifts put more than these on duty
    shift_length: float | None
    starts: Plan | None  # the people who start a shift in each interval
    model: FileModel  # with this roster
    study: Study  # the final check
    search_runs: int
    remarks: list[str]
    warnings: list[str]

    @property
    def roster(self) -> list[tuple[float, int]]:
        """Pairs of (from time, servers on duty), one for each interval."""
        return list(zip(self.edges, self.ours.servers, strict=False))

    @property
    def server_time(self) -> float:
        """The servers times the time that they are on duty, in the model's unit."""
        return self.ours.server_time

    @property
    def shifts(self) -> list[tuple[float, int]] | None:
        """Pairs of (start, people) for the shifts that somebody works. It takes `shift_length`."""
        if self.starts is None:
            return None
        return [pair for pair in zip(self.edges, self.starts, strict=False) if pair[1]]

    @property
    def metrics(self) -> list[str]:
        """The metrics that the targets name, each once."""
        return list(self.ours.achieved)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the model with this roster, in the layout of its file, if that can be read.

        The name must end in .toml. Raises InputError rather than replace a different file.
        """
        try:
            old = read_settings_text(Path(self.model.file))
        except InputError:
            old = ""
        save_model(path, updated_text(old, self.model.data_at(path)))

    def summary(self) -> pd.DataFrame:
        """A row for each interval: the servers and what they achieve, and Erlang C's."""
        columns: dict[str, object] = {"end": self.edges[1:], "arrivals": self.arrivals}
        if self.starts is not None:
            columns |= {"needed": self.needed, "starting": self.starts}
        for prefix, one in (("", self.ours), ("erlang_c_", self.erlang_c)):
            columns[f"{prefix}servers"] = one.servers
            for metric, found in one.achieved.items():
                columns[prefix + metric] = [cell["mean"] for cell in found]
            columns[f"{prefix}verdict"] = one.verdicts
        return pd.DataFrame(columns, pd.Index(self.edges[:-1], name="start"))

    @property
    def heading(self) -> str:
        """The model, the targets, the seed and how each run ended."""
        study, repeats = self.study, ""
        if self.period:
            repeats = ", repeating every " + with_unit(
                f"{self.period:g}", Unit.TIME.text(study.shown_unit)
            )
        title = f"{study.model}: a roster of {self.station} for " + wording.goals(self.targets)
        return Sentence(title, f", seed {study.seed}\n", study.conditions(), repeats)

    @property
    def source(self) -> Study:
        """The final check.

        :meta private:
        """
        return self.study

    @property
    def source_note(self) -> str:
        """That the `source` ran with this roster.

        :meta private:
        """
        return "With this roster."

    def _spans(self) -> list[When]:
        return When.spans(self.edges, self.study.wall_clock, self.period)

    def typed_tables(self) -> list[Table]:
        """A table for each metric, and one of the shifts if there are any.

        :meta private:
        """
        tables: list[Table] = []
        for metric in self.metrics:
            columns = [
                Column("interval", self._spans()),
                Column("servers", self.ours.server_cells()),
                Column(self.study.head(metric), self._cells(self.ours, metric)),
                Column("Erlang C", self.erlang_c.server_cells()),
                Column(Advice("achieves", "Erlang C achieves"), self._cells(self.erlang_c, metric)),
            ]
            if not tables:
                counts = [
                    Number(f"{x:,.1f}" if 0 < x < 10 else f"{x:,.0f}", x) for x in self.arrivals
                ]
                columns.insert(1, Column("arrivals", counts))
            tables.append(Table(columns))
        if self.shifts and self.shift_length:
            spans = []
            for start, _ in self.shifts:
                end = start + self.shift_length
                end -= self.period if self.period and end > self.period else 0
                spans += When.spans([start, end], self.study.wall_clock, self.period)
            people = [int(count) for _, count in self.shifts]
            tables.append(Table([Column("shift", spans), Column("people", people)]))
        return tables

    def _cells(self, plan: Checked, metric: str) -> list[Number]:
        own, scale = [one for one in self.targets if one.metric == metric], Scale.of(metric)
        digits = 0.05 if scale.share else min(abs(one.value) for one in own) / 20 or None
        cells = []
        for mean in (cell["mean"] for cell in plan.achieved[metric]):
            missed = not (pd.isna(mean) or all(one.holds(mean) for one in own))
            cells.append(scale.number(mean, digits).marked("*" if missed else " "))
        return cells

    def chart(self) -> Chart:
        """The servers in each interval, beside Erlang C's.

        :meta private:
        """
        plans = [
            Column("this roster", self.ours.servers),
            Column("Erlang C", self.erlang_c.servers),
        ]
        title = f"Servers on duty at {self.station}"
        return Chart(title, Column("interval", self._spans()), plans, "servers")

    def plots(self) -> list[Plot]:
        """The servers in each interval, and what they achieve.

        :meta private:
        """
        return [Plot("staffing"), *(Plot("achieved", x) for x in self.metrics[:MOST_PLOTTED])]

    @property
    def notes(self) -> list[str]:
        """How to read the tables."""
        runs, theirs = wording.count(self.ours.runs, "fresh run"), self.erlang_c.runs
        notes = {
            "fresh_runs": f"Means of {runs} ({theirs:,} for Erlang C), after a search of "
            f"{self.search_runs:,}."
        }
        if "missed" in (*self.ours.verdicts, *self.erlang_c.verdicts):
            notes["missed"] = "* misses the target."
        if not theirs:
            notes["erlang_c_cannot_run"] = "The model cannot run with as few as Erlang C's servers."
        if any((*self.ours.deserted, *self.erlang_c.deserted)):
            notes["deserted"] = (
                "! leaves customers waiting with nobody to serve them. That is a miss too."
            )
        if self.starts is not None:
            least = self._amount(float(pd.Series(self.edges).diff().dropna() @ self.needed))
            notes["without_shifts"] = f"With no fixed length of shift, the need is {least}."
        return [*(Message(code, text) for code, text in notes.items()), *self.remarks]

    def _amount(self, server_time: float) -> str:
        unit = self.study.shown_unit.removesuffix("s") or "time unit"
        if unit in _IN_AN_HOUR:
            server_time, unit = server_time / _IN_AN_HOUR[unit], "hour"
        return f"{round(server_time, 2):,.10g} server-{unit}{'' if server_time == 1 else 's'}"

    def _where(self, *verdicts: str) -> str:
        pairs = zip(self._spans(), self.ours.verdicts, strict=True)
        spans = [span for span, verdict in pairs if verdict in verdicts]
        return wording.some(", ", spans, _MOST_NAMED)

    @property
    def answer(self) -> str:
        """What the roster takes and whether it is enough, and the same for Erlang C's."""
        goal = wording.goals(self.targets, self.study.shown_unit)
        if self.study.basis(self.metrics):  # an interval's figure always pools the runs
            goal += f" {wording.OF_ALL}"
        amount = self._amount(self.server_time)
        if self.starts is not None:
            amount += f" in {wording.count(sum(self.starts), 'shift')}"
        if self.status == "found":
            ours = sentence(f"A roster of {amount} keeps ", goal, " in every interval")
        elif self.status == "unreachable":
            ours = sentence(
                f"The target is out of reach: no roster of {self.station} keeps ",
                goal,
                f" in every interval. The best so far has {amount}, and misses in ",
                self._where("missed"),
            )
        else:
            ours = Sentence(
                f"The best roster so far has {amount}. The runs allowed did not show that it ",
                Sentence("keeps ", goal, " in ", self._where("missed", "undecided")),
                Advice(". Raise --max-replications.", ". More runs may settle it."),
            )
        misses, where = self.erlang_c.verdicts.count("missed"), "no interval"
        if misses:
            where = f"{misses} of {wording.count(len(self.arrivals), 'interval')}"
        theirs = self._amount(self.erlang_c.server_time)
        return ours + f" Erlang C's roster has {theirs}, and misses in {where}."

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        whole, theirs = study_header(self.study, "intervals"), self.erlang_c
        whole |= {
            "station": self.station,
            "targets": list(map(str, self.targets)),
            "period": self.period,
            "roster": self.roster,
            "server_time": self.server_time,
            "status": self.status,
            "verdicts": self.ours.verdicts,
            "answer": self.answer,
            **self._warnings_as_json(),
            "replications": self.ours.runs,
            "runs": self.search_runs,
        }
        if self.starts is not None:
            needed = list(zip(self.edges, self.needed, strict=False))
            whole |= {"shift_length": self.shift_length, "shifts": self.shifts, "needed": needed}
        whole["erlang_c"] = {
            "roster": list(zip(self.edges, theirs.servers, strict=False)),
            "server_time": theirs.server_time,
            "verdicts": theirs.verdicts,
            "intervals": [
                {"start": start, "end": end}
                | {"metrics": {name: cells[place] for name, cells in theirs.achieved.items()}}
                for place, (start, end) in enumerate(itertools.pairwise(self.edges))
            ],
        }
        return dict(json_ready(whole))
