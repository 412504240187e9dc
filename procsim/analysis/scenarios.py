"""Variants of a model, and what comparing and sizing both say about them."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from procsim.analysis import folder, wording
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment
from procsim.analysis.labels import Labels
from procsim.analysis.result import Result
from procsim.analysis.study import Study
from procsim.engine import Model
from procsim.errors import InputError, Message, brief, code_of
from procsim.models.kinds import interface_of
from procsim.sentences import Sentence, joined, sentence
from procsim.text import json_ready

MOST_SCENARIOS = 1000
NO_EFFECT = "no effect"  # the status of a question that therefore makes no choice

Vary = Mapping[str, Iterable[object]] | Sequence[Mapping[str, object]]


class Scenario(NamedTuple):
    """One variant of a model, and its estimates."""

    values: dict[str, Any]  # only those that were varied
    study: Study

    @property
    def name(self) -> str:
        """The name that it was given, or else its varied values, as in `clerks=3`."""
        return wording.name_of(self.values)

    @property
    def label(self) -> str:
        """How a sentence names it: by its varied values, or by its name in quotes."""
        return wording.label(self.values)

    def heading(self, question: str) -> str:
        """What stands above the tables of a question about it: the model, the seed and the rest."""
        study = self.study
        # A computed parameter may follow one that was varied.
        computed = [name for name in study.parameters if f"parameters.{name}" in study.parameters]
        conditions = study.conditions(without=(*self.values, *computed))
        return Sentence(f"{study.model}: ", question, f", seed {study.seed}\n", conditions)

    def to_dict(self) -> dict[str, Any]:
        """Its entry under `scenarios` in a result's JSON."""
        whole = self.study.to_dict()
        keys = ("replications", "warmup", "engine", "metrics", "intervals")
        own = {key: whole[key] for key in keys if key in whole}
        return {"name": self.name, "parameters": whole["parameters"] | self.values} | own


def variants(model: Model, vary: Vary) -> list[tuple[dict[str, Any], Model]]:
    """Each scenario's values, as the model understood them, and its model."""
    changes = _grid(vary) if isinstance(vary, Mapping) else vary
    if not (isinstance(changes, Sequence) and all(isinstance(one, Mapping) for one in changes)):
        raise InputError(f"vary must be like {{'servers': [2, 3, 4]}}, not {brief(vary)}.")
    changes = [_in_full(model, change) for change in changes]
    names = dict.fromkeys(name for change in changes for name in change)
    found = {}
    for change in changes:
        variant = interface_of(model).with_values(change)
        values = json_ready({name: interface_of(variant).value(name) for name in names})
        if (label := wording.label(values)) in found:
            raise InputError(f"The scenario {label} is given twice. Leave one out.")
        found[label] = (values, variant)
    filled = [(in_effect(variant, names), variant) for _, variant in found.values()]
    if len({wording.label(values) for values, _ in filled}) == len(filled):
        return filled
    # A scenario that spells out a default has the values of one that leaves it out.
    return [
        (wording.Named(_marking_defaults(given, values), values), variant)
        for (given, _), (values, variant) in zip(found.values(), filled, strict=True)
    ]


def in_effect(model: Model, names: Iterable[str]) -> dict[str, Any]:
    """The value of each of these parameters, or its default if the model leaves it out."""
    interface = interface_of(model)
    values = {name: interface.value(name) for name in names}
    defaults = {name: interface.default(name) for name, x in values.items() if x is None}
    return dict(json_ready(values | defaults))


def _marking_defaults(given: Mapping[str, object], values: Mapping[str, object]) -> str:
    marked = {
        name: value if given[name] == value else f"{wording.spelled(value)} (default)"
        for name, value in values.items()
    }
    return wording.name_of(marked)


def _in_full(model: Model, change: Mapping[str, object]) -> dict[str, object]:
    found = {interface_of(model).parameter_name(str(name)): value for name, value in change.items()}
    if len(found) < len(change):
        raise InputError("vary names one parameter twice. Put its values in one list.")
    return found


def _grid(vary: Mapping[str, Iterable[object]]) -> list[dict[str, object]]:
    axes = []
    for name, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"To vary {name}, give a list of values, not {brief(values)}.")
        axes.append(list(itertools.islice(values, MOST_SCENARIOS + 1)))
    if math.prod(map(len, axes)) > MOST_SCENARIOS:
        raise InputError(f"That makes over {MOST_SCENARIOS:,} scenarios. Try fewer values.")
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*axes)]


def same_runs(one: Replications, other: Replications) -> bool:
    """Whether every metric is the same in each replication that both have made."""
    n = min(one.n, other.n)
    if n == one.n == other.n and set(one.names) != set(other.names):
        return False
    # The longer one may have met a rare class of customers since.
    names = min(one, other, key=lambda runs: runs.n).names
    return all(np.array_equal(one.values(x)[:n], other.values(x)[:n], True) for x in names)


def without_effect(tried: Sequence[tuple[Mapping[str, object], Replications]]) -> list[str]:
    """The varied names that changed nothing in any run of these scenarios.

    A name is judged by the scenarios that differ in it alone, unless all gave the same runs.
    """
    rows = [({name: repr(x) for name, x in values.items()}, runs) for values, runs in tried]
    varied = [name for name in rows[0][0] if len({values[name] for values, _ in rows}) > 1]

    def alike(group: list[Replications]) -> bool:
        longest = max(group, key=lambda runs: runs.n)
        return all(same_runs(longest, runs) for runs in group if runs is not longest)

    def is_idle(name: str) -> bool:
        groups: dict[tuple[object, ...], dict[str, Replications]] = {}
        for values, runs in rows:
            others = (runs.first, *(values[other] for other in varied if other != name))
            groups.setdefault(others, {})[values[name]] = runs
        several = [list(group.values()) for group in groups.values() if len(group) > 1]
        return bool(several) and all(map(alike, several))

    return varied if alike([runs for _, runs in rows]) else list(filter(is_idle, varied))


def no_effect(names: Sequence[str]) -> Message:
    """The warning that these varied names changed nothing."""
    has, it = ("has", "it") if len(names) == 1 else ("have", "them")
    return Message(
        "no_effect",
        f"{' and '.join(names)} {has} no effect: each run gave the same results with every value "
        f"tried. Check that the model uses {it}, or try values that are further apart.",
    )


def no_choice(names: Sequence[str]) -> str:
    """The answer of a question that varied these names in vain."""
    has = "has" if len(names) == 1 else "have"
    return Sentence(f"{' and '.join(names)} {has} no effect on any run, so no choice is made.")


class ScenarioResult(Result):
    """A result about several scenarios, of which one stands for it on a page."""

    @property
    @abstractmethod
    def _main(self) -> Scenario: ...

    @property
    def source(self) -> Study:
        """The study of that scenario.

        :meta private:
        """
        return self._main.study

    @property
    def source_note(self) -> str:
        """Which scenario that is.

        :meta private:
        """
        return sentence("With ", self._main.label)

    @property
    def labels(self) -> Labels:
        """Those of the `source`. A threshold that was varied is left out.

        :meta private:
        """
        if any(name.rpartition(".")[2] == "within" for name in self._main.values):
            return replace(self.source.labels, within=None)
        return self.source.labels


def header(scenarios: Sequence[Scenario]) -> dict[str, object]:
    """The JSON keys that the scenarios have in common."""
    return study_header(scenarios[0].study)


def study_header(study: Study, *more: str) -> dict[str, object]:
    """The JSON keys that every question takes from its study, and these `more`."""
    whole, keys = study.to_dict(), ("format", "model", "seed", "confidence", "time_unit", *more)
    per = {"method": {"per": study.method["per"]}} if "per" in study.method else {}
    return {key: whole[key] for key in keys} | per


def gather_warnings(scenarios: Sequence[Scenario]) -> list[str]:
    """The studies' warnings, each once, naming its scenarios unless it holds for all."""
    owners: dict[str, list[str]] = {}
    for scenario in scenarios:
        for message in scenario.study.warnings:
            owners.setdefault(message, []).append(scenario.label)
    return [
        message
        if 1 < len(labels) == len(scenarios)
        else Message(code_of(message), "With ", joined("; ", labels), ": ", message)
        for message, labels in owners.items()
    ]


def save(experiment: Experiment, result: Result, scenarios: Sequence[Scenario], name: str) -> None:
    """With `out`, write each scenario's study to its folder, and the result to `name`.json."""
    if experiment.out is not None:
        for number, scenario in enumerate(scenarios, 1):
            folder.save(scenario.study, experiment.out / f"scenario-{number}")
        folder.save(result, experiment.out, name)
