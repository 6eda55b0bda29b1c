"""An evaluation's figures, as tables for the terminal and the page, and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from aacn_study.evaluation import TARGET_OVER_TRIAGE, TARGET_UNDER_TRIAGE, Accuracy, Band, Evaluation
from aacn_study.evaluation.cases import Selection
from aacn_study.evaluation.study import Tally

_NONE = "-"
_RATES = ["AUC", "Under-triage", "Over-triage", "Fatal found"]


class Table(NamedTuple):
    title: str
    note: str
    columns: list[str]
    groups: dict[str, list[list[str]]]
    """Rows under their heading, if any. A row starts with the model's name."""


def as_json(result: Evaluation, selection: Selection) -> dict[str, Any]:
    return {
        "model": result.model,
        **asdict(result.overall),
        "auc_interval": result.auc_interval,
        "thresholds": result.thresholds,
        "not_applicable": result.not_applicable,
        "left_unknown": result.left_unknown,
        "outside_years": selection.outside_years,
        "without_outcome": selection.without_outcome,
        "outside_population": selection.outside_population,
        "verdicts": {verdict: asdict(tally) for verdict, tally in result.verdicts.items()},
        "unknown_as_high": asdict(result.unknown_as_high),
        "shared": asdict(result.shared),
        "calibration": {**asdict(result.calibration), "bands": [asdict(band) for band in result.bands]},
        "by_mode": {mode: asdict(accuracy) for mode, accuracy in result.by_mode.items()},
        "by_subgroup": {
            kind: {name: asdict(accuracy) for name, accuracy in groups.items()}
            for kind, groups in result.by_subgroup.items()
        },
    }


def tables(results: Sequence[Evaluation]) -> list[Table]:
    """The first is the summary."""
    found = [_summary(results), _targets(results), _verdicts(results), _coverage(results)]
    if 0 < results[0].shared.vehicles < results[0].overall.vehicles:
        rows = [[each.model, *_rates(each.shared)] for each in results]
        title = "Where every model applies" if len(results) > 1 else "Where the model applies"
        found.append(Table(title, f"Only these {_size(results[0].shared)}.", ["Model", *_RATES], {"": rows}))
    found.append(_modes(results))
    if any(results[0].by_subgroup.values()):
        found.append(_subgroups(results))
    return [*found, _calibration(results)]


def _summary(results: Sequence[Evaluation]) -> Table:
    note = (
        "Severe is ISS 16 or more, or death, of anyone in the vehicle. Under-triage is the share of severe vehicles"
        " not called high; over-triage, the share of the others called high. The American College of Surgeons asks"
        f" for at most {TARGET_UNDER_TRIAGE:.0%} and {TARGET_OVER_TRIAGE:.0%}."
    )
    rows = []
    for each in results:
        auc, *rates = _rates(each.overall)
        interval = "{:.3f}-{:.3f}".format(*each.auc_interval) if each.auc_interval else _NONE
        ends = dict.fromkeys(f"{100 * value:.3g}" for value in each.thresholds[:1] + each.thresholds[-1:])
        shares = map(_percent, (each.overall.sensitivity, each.overall.specificity))
        threshold = "-".join(ends) + "%" if ends else _NONE
        rows.append(
            [each.model, f"{each.overall.vehicles - each.not_applicable:,}", threshold, auc, interval, *shares, *rates]
        )
    if any(each.not_applicable for each in results):
        note += " A severe vehicle that a model does not apply to counts as missed."
    columns = ["Model", "Applies to", "Threshold", "AUC", "95% interval", "Sensitivity", "Specificity", *_RATES[1:]]
    return Table("Accuracy", note, columns, {"": rows})


def _targets(results: Sequence[Evaluation]) -> Table:
    note = "With 95% intervals, from resampling whole sampling units."
    rows = [[each.model, *rates_with_intervals(each.overall)] for each in results]
    return Table("How sure the rates are", note, ["Model", *_RATES[1:3]], {"": rows})


def _verdicts(results: Sequence[Evaluation]) -> Table:
    def row(model: str, tally: Tally) -> list[str]:
        shares = (tally.share, tally.share_of_severe, tally.share_of_others)
        return [model, f"{tally.vehicles:,}", f"{tally.severe:,}", *map(_percent, shares)]

    groups = {
        verdict.capitalize(): [row(each.model, each.verdicts[verdict]) for each in results]
        for verdict in results[0].verdicts
    }
    columns = ["Model", "Vehicles", "Severe", "Share of all", "Of the severe", "Of the others"]
    return Table("Verdicts", "A severe vehicle that is low or unknown counts as missed.", columns, groups)


def _coverage(results: Sequence[Evaluation]) -> Table:
    note = (
        "Every model answers for every vehicle. One that it does not apply to, or leaves unknown because the risk is"
        " only a lower bound, counts as not called high; the former also ranks lowest in the AUC."
    )
    columns = [
        "Model",
        "Does not apply",
        "Left unknown",
        "Under-triage if these were high",
        "Over-triage if these were high",
    ]
    rows = [
        [each.model, f"{each.not_applicable:,}", f"{each.left_unknown:,}", *_rates(each.unknown_as_high)[1:3]]
        for each in results
    ]
    return Table("Vehicles without a verdict", note, columns, {"": rows})


def _modes(results: Sequence[Evaluation]) -> Table:
    def row(accuracy: Accuracy) -> list[str]:
        auc, *_, fatal_found = _rates(accuracy)
        return [auc, *rates_with_intervals(accuracy), fatal_found]

    groups = {
        f"{mode.capitalize()}: {_size(accuracy)}": [[each.model, *row(each.by_mode[mode])] for each in results]
        for mode, accuracy in results[0].by_mode.items()
    }
    return Table("By crash mode", "Few severe vehicles make a mode's figures unsteady.", ["Model", *_RATES], groups)


def _subgroups(results: Sequence[Evaluation]) -> Table:
    groups = {
        f"{name.capitalize()}: {_size(accuracy)}": [
            [each.model, *rates_with_intervals(each.by_subgroup[kind][name])] for each in results
        ]
        for kind, named in results[0].by_subgroup.items()
        for name, accuracy in named.items()
    }
    note = "By the occupants' ages, the driver's sex and the type of vehicle, where the table gives them."
    return Table("By subgroup", note, ["Model", *_RATES[1:3]], groups)


def _calibration(results: Sequence[Evaluation]) -> Table:
    note = (
        "Among the vehicles that each model applies to. A model fitted to another outcome, or to single occupants,"
        " is not expected to match."
    )
    columns = ["Model", "Vehicles", "Severe", "Mean risk", "Observed", "Observed / predicted"]
    return Table("Calibration", note, columns, {"": [[each.model, *_fit(each.calibration)] for each in results]})


def _fit(band: Band) -> list[str]:
    ratio = f"{band.observed / band.predicted:.2f}" if band.predicted and band.observed is not None else _NONE
    return [f"{band.vehicles:,}", f"{band.severe:,}", _percent(band.predicted, 2), _percent(band.observed, 2), ratio]


def _size(accuracy: Accuracy) -> str:
    return f"{accuracy.vehicles:,} {'vehicle' if accuracy.vehicles == 1 else 'vehicles'}, {accuracy.severe:,} severe"


def _rates(accuracy: Accuracy) -> list[str]:
    auc = _NONE if accuracy.auc is None else f"{accuracy.auc:.3f}"
    return [auc, *map(_percent, (accuracy.under_triage, accuracy.over_triage, accuracy.fatal_found))]


def rates_with_intervals(accuracy: Accuracy) -> list[str]:
    """Under-triage and over-triage."""
    return [
        _percent(rate) + (f" ({100 * ends[0]:.1f}-{100 * ends[1]:.1f})" if ends else "")
        for rate, ends in (
            (accuracy.under_triage, accuracy.under_triage_interval),
            (accuracy.over_triage, accuracy.over_triage_interval),
        )
    ]


def _percent(share: float | None, digits: int = 1) -> str:
    return _NONE if share is None else f"{share:.{digits}%}"
