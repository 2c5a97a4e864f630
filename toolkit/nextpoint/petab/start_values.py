"""The values that a model starts with, as formulas that a table can hold."""

from collections.abc import Iterable

from nextpoint.model import markup
from nextpoint.model.description import Model
from nextpoint.model.equations import Equations
from nextpoint.model.expression import name as named
from nextpoint.model.expression import substitute
from nextpoint.model.spelling import as_formula
from nextpoint.study.formula import Formula


class StartValues:
    def __init__(self, model: Model) -> None:
        self._model, self._equations = model, Equations(markup.parse_xml(model.sbml).find("{*}model"))

    def of(self, own: str, given: Iterable[str]) -> Formula:
        """Returns the first value of this id, in terms of the ids that are `given` from outside."""
        values = self._equations.initial_values(frozenset(given))
        return as_formula(substitute([self._equations.value(own)], {named(key): values[key] for key in values})[0])

    def is_reset(self, own: str) -> bool:
        """In version 1, a blank after a pre-equilibration keeps a state, but gives a parameter the model's value."""
        quantity = self._model.by_id.get(own)
        is_ruled = not quantity or quantity.computed or own in self._equations.rate_rules
        return not is_ruled and self._model.by_id[own].kind == "parameter"
