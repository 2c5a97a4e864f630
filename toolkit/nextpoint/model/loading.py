"""From any source to a checked Model."""

from pathlib import Path

from nextpoint.errors import NOWHERE, Place, Problems, listing
from nextpoint.model import simplify
from nextpoint.model.description import Model, Quantity, declared_time_unit, quantities_of, read_while_running
from nextpoint.model.markup import Element, as_text, items, parse_xml, remove
from nextpoint.model.sources import Source, label_of, opened
from nextpoint.model.support import check_features
from nextpoint.model.validation import flat_level_3


def load_model(
    source: object, folder: Path, problems: Problems, place: Place = NOWHERE, *, thorough: bool = False
) -> Model | None:
    """None if the model cannot be read, with the reasons in `problems`. `place` is where the model was named."""
    label, own = label_of(source), Problems()
    model = None
    with own.catching(place if place.sheet else Place(label)), opened(source, folder) as opening:
        model = _read(opening, label, own, thorough)
    problems.extend(own)
    return model


def _read(source: Source, label: str, problems: Problems, thorough: bool) -> Model:
    root = parse_xml(flat_level_3(source.sbml, source.path, label, problems, thorough=thorough))
    model = root.find("{*}model")
    # Annotations can mark a function as a random draw, so they are looked at before they go.
    check_features(model, label, problems)
    simplify.strip_annotations(model)
    local_names = simplify.promote_local_parameters(model)
    simplify.expand_functions(model)
    simplify.lift_stoichiometries(model)
    if source.changed:
        _take_over_values(model, source, quantities_of(model, {}), Place(label), problems)
    title = model.get("name") or model.get("id") or label
    time_unit = declared_time_unit(parse_xml(source.sbml))
    return Model(as_text(root), label, title, time_unit, quantities_of(model, local_names), read_while_running(model))


def _take_over_values(
    model: Element, source: Source, quantities: dict[str, Quantity], place: Place, problems: Problems
) -> None:
    changed = {name: value for name, value in source.changed.items() if name in quantities}
    changed = {name: value for name, value in changed.items() if not quantities[name].computed}
    if moved := [name for name in changed if source.has_run and quantities[name].changes]:
        message = f"The model has been simulated, so {listing(moved)} start from their initial values, not the latest."
        problems.warn(place, f"{message} To start elsewhere, reset the model and set the values.")
    changed = {name: value for name, value in changed.items() if name not in moved}
    for assignment in items(model, "InitialAssignments"):
        if assignment.get("symbol") in changed:
            remove(assignment)
    for kind, attribute in (("Parameters", "value"), ("Compartments", "size"), ("Species", "initialAmount")):
        for element in items(model, kind):
            if element.get("id") in changed:
                element.attrib.pop("initialConcentration", None)
                element.set(attribute, repr(changed[element.get("id")]))
