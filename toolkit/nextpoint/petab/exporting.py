"""A study as the tables of a PEtab problem of version 1."""

import math
import re

from nextpoint.errors import Problems, counted, listing
from nextpoint.inference.noise import NOISE_MODELS
from nextpoint.model.description import Model
from nextpoint.model.markup import unused_id
from nextpoint.petab.parameters import parameter_entry
from nextpoint.study.description import Change, Measurement, Point, StudySpec
from nextpoint.study.formula import SIGNAL, Formula, parse_formula, split_name
from nextpoint.tables.draft import Record

_CANNOT = "PEtab version 1 cannot express"
_TRANSFORMATIONS = {0.0: "lin", 1.0: "log", math.log(10): "log10"}


class Export:
    """`tables` are by PEtab's name. `notes` name what is left behind. What would change the likelihood is refused."""

    def __init__(self, study: StudySpec, model: Model) -> None:
        self._study, self._model, self._problems = study, model, Problems()
        self.notes: list[str] = []
        self.tables: dict[str, list[Record]] = {
            kind: [] for kind in ("parameter", "condition", "observable", "measurement")
        }
        self._taken = {*model.by_id, "time"}
        self._ids = {name: item.id for name, item in model.quantities.items()}
        self._ids |= {
            item.name: self._new_id(item.name) for item in study.parameters if split_name(item.name)[0] not in self._ids
        }
        self._initial: dict[str, object] = {}
        self._observables: dict[tuple[str, str, str], str] = {}
        # A family of conditions cannot be said, but each member that has been measured can.
        named = study.conditions_with(row.point.condition for row in study.measurements)
        measured = {row.point.condition for row in study.measurements}
        self._protocols = [own for own in named if not own.choices or own.name in measured] or named[:1]
        self._check()
        self._export_parameters()
        self._conditions = {condition.name: self._export_condition(condition.name) for condition in self._protocols}
        self.tables["measurement"] = [self._export_measurement(row) for row in study.measurements if not row.censored]
        for name in (name for name in study.observable if all(name != key[0] for key in self._observables)):
            self._observable_for(Measurement(Point(name, "", 0.0), 0.0), placeholders=False)
        self._problems.raise_errors()
        self._drop_unused()

    def _new_id(self, name: str, taken: set[str] | None = None) -> str:
        plain = re.sub(r"\W", "_", name, flags=re.ASCII)
        new = unused_id(plain if re.match("[A-Za-z]", plain) else f"x{plain}", self._taken if taken is None else taken)
        if new != name:
            self.notes.append(f"Renamed: '{name}' is {new}.")
        return new

    def _check(self) -> None:
        study, error = self._study, self._problems.error
        for row in (row for row in study.measurements if row.censored):
            error(row.place, f"{_CANNOT} censored values. Exclude the row to export the rest.")
        for row in (row for row in study.measurements if row.count > 1):
            error(row.place, f"{_CANNOT} a mean with its N. Give its readings, or exclude the row.")
        for item in (item for item in study.observables if item.calibration):
            error(
                item.place("calibration"),
                f"{_CANNOT} a Calibration. Give each Run a scale under Row parameters instead.",
            )
        for step in (step for item in self._protocols for step in item.changes if step.time != 0):
            error(
                step.place("time"), f"{_CANNOT} timed changes or a start other than 0. Make this an event in the model."
            )
        for item in (item for item in study.observables if item.formula.is_derived):
            error(
                item.place("formula"), f"{_CANNOT} at, rateOf, auc, peak or peak_time. Export a copy without this row."
            )
        self._problems.raise_errors()
        if study.families:
            names = listing(family.name for family in study.families)
            self.notes.append(f"Not carried over: what is left to choose in {names}. Measured choices are conditions.")
        if study.settings.likelihood != "noise" or any(item.mismatch or item.resolution for item in study.observables):
            self.notes.append(
                "Not carried over: Likelihood paper, Mismatch and Resolution. PEtab weighs data by their noise alone."
            )
        if levelled := [item.name for item in study.varied if item.levels]:
            self.notes.append(f"Not carried over: the Levels of {listing(levelled)}.")
        if study.left_out:
            self.notes.append(f"Not carried over: {counted(study.left_out, 'row')} of Measurements that are left out.")
        self.notes.append(
            "Not carried over: what concerns planning alone (Times, Strategy, costs, roles, goals), Ids and Notes."
        )

    def _spelled(self, formula: Formula) -> str:
        meanings = {}
        for name in formula.names:
            stem, measure = split_name(name)
            meanings[name] = Formula.name(self._ids.get(stem, stem))
            if measure and (measure == "amount") != (species := self._model.quantities[stem]).is_amount:
                meanings[name] = parse_formula(
                    f"{species.id} {'*' if measure == 'amount' else '/'} {species.compartment}"
                )
        return formula.substitute(meanings).spelled()

    def _target(self, name: str) -> str:
        stem, measure = split_name(name)
        if measure and (measure == "amount") != self._model.quantities[stem].is_amount:
            other = "concentration" if measure == "amount" else "amount"
            self._problems.error(
                self._study.settings.place("model"), f"{_CANNOT} setting {name}. Set its {other} instead."
            )
        return self._ids[stem]

    def _export_parameters(self) -> None:
        conditioned = {split_name(name)[0] for name in self._study.set_by_conditions}
        for parameter in (item for item in self._study.parameters if item.varied or item.nominal is not None):
            stem, name = split_name(parameter.name)[0], self._target(parameter.name)
            quantity = self._model.quantities.get(stem)
            nominal = parameter.nominal
            if nominal is None and quantity and quantity.value is not None and not quantity.assigned:
                size = self._model.by_id[quantity.compartment].value if quantity.compartment else 1.0
                nominal = quantity.value * (size or 1.0) ** (quantity.is_amount - quantity.declared_amount)
            elif nominal is None and not quantity:
                nominal = (
                    math.sqrt(math.prod(parameter.bounds)) if parameter.scale == "log" else sum(parameter.bounds) / 2
                )
            # Only a plain constant may stand in the parameter table. The rest are set through the conditions.
            if stem in conditioned or (
                quantity and (quantity.kind != "parameter" or quantity.assigned or quantity.changes)
            ):
                target, name = name, unused_id(f"{name}_start", self._taken)
                self._initial[target] = name
            self.tables["parameter"].append(parameter_entry(parameter, name, nominal, self.notes))

    def _cells(self, step: Change) -> dict[str, object]:
        cells: dict[str, object] = {}
        listed = {str(entry["parameterId"]) for entry in self.tables["parameter"]}
        for name, formula in step.values:
            cells[self._target(name)] = spelled = (
                self._spelled(formula) if formula.constant is None else formula.constant
            )
            source = self._model.quantities.get(formula.text)
            if (
                source
                and source.kind == "parameter"
                and not (source.changes or source.assigned)
                and spelled not in listed
            ):
                cells[self._target(name)] = source.value
            elif formula.constant is None and spelled not in listed:
                self._problems.error(
                    step.place(name), f"{_CANNOT} a formula in a condition. Type a number or a parameter."
                )
        return cells

    def _export_condition(self, name: str) -> tuple[str | None, str]:
        condition, rows = self._study.condition[name], self.tables["condition"]
        taken = {str(row["conditionId"]) for row in rows}
        constants = (self._model.quantities.get(own) for own in self._study.set_by_conditions)
        defaults = {
            item.id: item.value
            for item in constants
            if item and item.kind != "species" and not (item.assigned or item.changes)
        }
        first = defaults | self._initial | self._cells(condition.steps[0])
        own = self._new_id(name, taken)
        if not condition.equilibration:
            rows.append({"conditionId": own, **first})
            return None, own
        before = next(
            (str(row["conditionId"]) for row in rows if {**row, "conditionId": ""} == {"conditionId": "", **first}),
            None,
        )
        if before is None:
            rows.append({"conditionId": (before := self._new_id(f"before_{own}", taken)), **first})
        lasting = {
            target: value
            for target, value in first.items()
            if not ((item := self._model.by_id.get(target)) and (item.changes or item.kind == "species"))
        }
        rows.append({"conditionId": own, **lasting, **self._cells(condition.changes[0])})
        return before, own

    def _observable_for(self, row: Measurement, *, placeholders: bool = True) -> tuple[str, list[str], list[str]]:
        """Its id and the values for its placeholders.

        Rows that differ by more than those get observables of their own.
        """
        observable = self._study.observable[row.point.observable]
        model, noise = NOISE_MODELS[observable.noise_model], row.noise or observable.noise
        values = dict(observable.row_parameters + row.point.row_parameters)
        sd = (
            Formula.number(1)
            if noise is None
            else Formula.number(model.sd_for_share(noise.share))
            if noise.share and model.log_unit
            else noise.formula
        )
        if placeholders and len(sd.steps) == 1 and self._is_plain(sd.substitute(values)):
            sd, values = Formula.name("(sd)"), values | {"(sd)": sd.substitute(values)}
        sd = sd.substitute({SIGNAL: observable.formula})
        sd = parse_formula("sd / sqrt(2)").substitute({"sd": sd}) if model.laplace else sd
        templates, fillings = [], []
        for kind, formula in (("observable", observable.formula), ("noise", sd)):
            open_names = [
                name for name in formula.names if placeholders and name in values and self._is_plain(values[name])
            ]
            marks = {name: Formula.name(f"{kind}Parameter{number}_@") for number, name in enumerate(open_names, 1)}
            templates.append(self._spelled(formula.substitute(values | marks)))
            fillings.append(
                [
                    self._spelled(values[name]) if values[name].names else repr(values[name].constant)
                    for name in open_names
                ]
            )
        if (key := (observable.name, templates[0], templates[1])) not in self._observables:
            name = self._observables[key] = self._new_id(observable.name)
            self.tables["observable"].append(
                {
                    "observableId": name,
                    "observableFormula": templates[0].replace("@", name),
                    "noiseFormula": templates[1].replace("@", name),
                    "observableTransformation": _TRANSFORMATIONS[model.log_unit],
                    "noiseDistribution": "laplace" if model.laplace else "normal",
                }
            )
        return self._observables[key], fillings[0], fillings[1]

    def _is_plain(self, formula: Formula) -> bool:
        """A number, or a name in the parameter table."""
        return not formula.names or any(
            entry["parameterId"] == self._spelled(formula) for entry in self.tables["parameter"]
        )

    def _export_measurement(self, row: Measurement) -> Record:
        name, signal_values, noise_values = self._observable_for(row)
        before, condition = self._conditions[row.point.condition]
        return {
            "observableId": name,
            "preequilibrationConditionId": before,
            "simulationConditionId": condition,
            "time": row.point.time,
            "measurement": row.value,
            "observableParameters": ";".join(signal_values),
            "noiseParameters": ";".join(noise_values),
        }

    def _drop_unused(self) -> None:
        """PEtab allows no parameter that only the rows of future measurements would use."""
        texts = (
            str(value)
            for kind, rows in self.tables.items()
            if kind != "parameter"
            for row in rows
            for value in row.values()
        )
        used = {word for text in texts for word in re.findall(r"\w+", text)} | self._model.by_id.keys()
        unused = [entry for entry in self.tables["parameter"] if entry["parameterId"] not in used]
        self.tables["parameter"] = [entry for entry in self.tables["parameter"] if entry not in unused]
        self.notes += [
            f"Not carried over: the parameter {entry['parameterId']}, which no measurement uses." for entry in unused
        ]
