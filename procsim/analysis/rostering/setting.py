"""How a model is run for a roster, which targets make sense, and what to warn of."""

import dataclasses
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from procsim.analysis.execution.replications import Replications
from procsim.analysis.rostering.crew import Crew, Plan
from procsim.analysis.rostering.scores import pooled, tolerance
from procsim.analysis.runs import Simulator
from procsim.analysis.study_options import parse
from procsim.analysis.targets import Target
from procsim.engine import Model, Settings
from procsim.engine.model import with_values
from procsim.engine.settings import overridden
from procsim.errors import InputError, Message, code_of
from procsim.monitoring.by_interval import pools
from procsim.monitoring.catalogue import UNKNOWN, lookup
from procsim.monitoring.grid import interval_edges
from procsim.network.file import FileModel

LEFT_OUT = 0.05  # the share of an interval's arrivals that a wait may leave out unremarked

_RISE_WITH_SERVERS = ("service_level", "service_level_offered", "served", "throughput")
_KEYS_OF_RUN = ("until", "warmup", "drain", "ties", "within", "clock")


@dataclass(frozen=True)
class Setting:
    """A crew, its intervals, and the keywords with which each of its plans is run.

    `remarks` say where those differ from what the model or the caller asked for.
    """

    crew: Crew
    edges: list[float]
    settings: Settings
    keywords: Mapping[str, object]
    asked: Mapping[str, object]
    remarks: list[str]

    @classmethod
    def of(cls, model: Model, station: str | None, asked: Mapping[str, object]) -> Self:
        """Raises InputError for a model or an option with which there can be no roster."""
        crew = Crew.of(model, station)
        options, run = parse(asked)
        if run.every is None:
            raise InputError("A roster needs --every T: the length of its intervals.")
        if options.precision is not None:
            raise InputError("A roster is run until it can be judged, so it takes no --precision.")
        if options.controls:
            raise InputError("Control variates are not used by interval. Leave out --controls.")
        if run.auto_warmup:
            raise InputError("A roster cannot use --warmup auto. Give the warm-up as a time.")
        settings = overridden(model.settings, run.overrides)
        if settings.until is None or settings.customers or settings.events or run.stop:
            raise InputError("A roster needs a run that ends at a clock time. Give --until T.")
        if run.start and run.start.clock:
            raise InputError("A roster begins at time 0. Give a start state whose clock is 0.")

        changes: dict[str, object] = {}
        remarks: list[str] = []
        period = crew.natural_period(run)
        if (
            settings.warmup
            and not interval_edges(run.every, settings.warmup, settings.until, period)[1]
        ):
            changes["warmup"] = 0
            text = "The warm-up needs servers too, so its intervals are judged like the others."
            remarks.append(Message("warmup_rostered", text))
        if not settings.drain and asked.get("drain") is None and _can_empty(crew):
            changes["drain"] = True
            text = "The runs were drained, so that those who wait at the end count too."
            remarks.append(Message("drained", text))
        settings = overridden(settings, changes)
        edges, period = interval_edges(run.every, settings.warmup, settings.until or 0, period)
        crew = dataclasses.replace(crew, period=period)
        return cls(crew, edges.tolist(), settings, {**asked, **changes}, asked, remarks)

    def later(self) -> Self:
        """The same, measured some periods later. Only a roster that repeats has such a setting."""
        period, until = self.crew.period, self.settings.until
        assert period and until
        delay = period * max(math.ceil(until / period), 2)
        changes = {"warmup": self.settings.warmup + delay, "until": until + delay}
        text = (
            "What is left at the end of a period is still there in the next. So the runs were "
            f"made longer, and the roster was judged after a warm-up of {changes['warmup']:g}."
        )
        remarks = [remark for remark in self.remarks if code_of(remark) != "later_periods"]
        return dataclasses.replace(
            self,
            settings=overridden(self.settings, changes),
            keywords={**self.keywords, **changes},
            remarks=[*remarks, Message("later_periods", text)],
        )

    def simulator(self, plan: Plan) -> Simulator:
        """What makes the runs of a plan."""
        return Simulator.of(self.crew.on_trial(self.edges, plan), parse(self.keywords)[1])

    def finished(self, plan: Plan) -> FileModel:
        """The model with this plan, and with the caller's values for the keys of [run]."""
        given = parse(self.asked)[1].overrides
        changes = {f"run.{key}": given[key] for key in _KEYS_OF_RUN if key in given}
        if "until" in given:  # which replaces the file's other stopping rules
            own = self.crew.model.data.get("run", {})
            changes |= {f"run.{key}": None for key in ("customers", "events") if key in own}
        model = with_values(self.crew.staffed(list(zip(self.edges, plan, strict=False))), changes)
        assert isinstance(model, FileModel)
        return model


def _can_empty(crew: Crew) -> bool:
    """Whether everybody is sure to leave once arrivals stop, as long as the crew stays."""
    network = crew.model.network
    for name, spec in network.stations.items():
        if spec.batch and spec.batch.least > 1 and spec.batch.timeout is None:
            return False
        if (
            name != crew.station
            and spec.shifts
            and not (spec.shifts.period or spec.shifts.long_run)
        ):
            return False
    return not any(source.population for source in network.sources.values())


def check_targets(targets: Sequence[Target], measured: Collection[str] | None = None) -> None:
    """Refuse targets that a roster cannot aim at. `measured` are the metrics by interval."""
    if not targets:
        raise InputError('A roster needs a target, as in --target "desk.service_level>=0.8".')
    for target in targets:
        measure = lookup(target.metric).measure
        if measure is UNKNOWN and measured is None:
            continue  # a pattern, or a slip that the pilot runs will name
        if not pools(target.metric) or (measured is not None and target.metric not in measured):
            raise InputError(
                f"{target.metric} is not measured by interval. Use a mean or a share. For example, "
                'a 90th percentile of the wait of 5 is "service_level>=0.9" with --within 5.'
            )
        if (target.relation[0] == ">") != (rises := measure.name in _RISE_WITH_SERVERS):
            raise InputError(
                f"More servers do not help to meet {target}, so it cannot set a roster. Did you "
                f'mean "{target._replace(relation=">=" if rises else "<=")}"?'
            )
        if (target.relation, target.value) == ("<", 0) or (
            (target.relation, target.value) == (">", 1) and measure.name.startswith("service_level")
        ):
            raise InputError(f"{target} can never hold. Write {target.relation}= instead.")


def cautions(setting: Setting, runs: Replications, targets: Sequence[Target]) -> Iterator[str]:
    """Warnings for targets that look better than the service is."""
    edges = setting.edges
    for target in targets:
        owner, measure, _ = lookup(target.metric)
        if not measure.about_waiting:
            continue
        came = pooled(runs, f"{owner}.arrivals") > 0
        fates = [f"{owner}.{fate}_fraction" for fate in ("loss", "abandon")]
        if measure.name == "service_level":
            offered = target._replace(metric=f"{owner}.service_level_offered")
            shares = np.where(came, pooled(runs, offered.metric), 1)
            shares[pooled(runs, target.metric) < target.value] = 1  # those are plainly missed
            if shares[worst := int(shares.argmin())] < target.value - tolerance(target):
                yield Message(
                    "met_by_leaving",
                    f"{target} is met only because some customers are never served. Of all who "
                    f"arrive from {edges[worst]:g} to {edges[worst + 1]:g}, {shares[worst]:.1%} "
                    f'start in time. To count them all, use the target "{offered}".',
                )
            continue
        free = [name for name in fates if name not in (one.metric for one in targets)]
        shares = sum((pooled(runs, name) for name in free), np.zeros(len(came)))
        if shares[worst := int(shares.argmax())] > LEFT_OUT:
            yield Message(
                "unserved_left_out",
                f"Of those who arrive from {edges[worst]:g} to {edges[worst + 1]:g}, "
                f"{shares[worst]:.0%} give up or are lost. So {target.metric} looks better than "
                f"the service is. Add a target for {' or '.join(free)}.",
            )
    if not setting.settings.drain:
        yield Message(
            "not_drained",
            "The runs were not drained. Those who still wait at the end are missing from the "
            "waits, so the last interval may need more servers than it got.",
        )
