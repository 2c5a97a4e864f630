"""A starter's readings and maps as those of a study, with each one's doses as a condition."""

from collections.abc import Mapping

from nextpoint.errors import Place, Problems, Unreadable, listing, refuse
from nextpoint.study.choices import chosen_name
from nextpoint.study.description import Measurement, Point, StudySpec
from nextpoint.study.plates import BLANK
from nextpoint.tables.condition_names import ConditionNames
from nextpoint.tables.plates.maps import Mapped
from nextpoint.tables.starters.dose_map import DoseMap
from nextpoint.tables.starters.library import constant_doses, from_setting
from nextpoint.tables.starters.series import Doses, Series


def _condition_with(doses: Doses, study: StudySpec) -> str:
    """Returns the name of the first condition that gives these doses at the start. Raises Unreadable."""
    given = {name: dose for name, dose in doses if name in study.set_by_conditions}
    inputs = {item.name for item in from_setting(study.settings.starter)[0].inputs}
    for condition in (fixed for fixed in study.conditions if not fixed.choices and len(fixed.steps) == 1):
        fixed = {name: formula.constant for name, formula in condition.steps[0].values}
        is_alike = all(given.get(name, 0.0) == dose for name, dose in fixed.items())
        # A control that leaves out something else, such as the enzyme, is not known by its doses.
        is_known = not any(
            dose == 0 and dict(study.resting).get(name) for name, dose in fixed.items() if name not in inputs
        )
        if is_alike and is_known and (fixed or not any(given.values())):
            return condition.name
    for family in study.families:
        labels, start = [own.label for own in family.factors], dict(family.landmarks[0].steps[0].values)
        others = (name for name in {*given, *start} if name not in labels)
        is_alike = all(given.get(name, 0.0) == (start[name].constant if name in start else 0.0) for name in others)
        if is_alike and all(given.get(own) for own in labels):
            return ConditionNames(study).named(chosen_name(family.name, ((own, given[own]) for own in labels)))
    spelled = listing(f"{name} = {dose:g}" for name, dose in given.items()) or "no dose"
    raise Unreadable(f"No condition has {spelled}. Add one under Conditions, and record the file again.")


def _conditions(places: Mapping[Doses, Place], study: StudySpec, problems: Problems) -> dict[Doses, str]:
    """Returns the name for each set of doses. Raises InputError."""
    per_subject = (own.name for own in from_setting(study.settings.starter)[0].inputs if own.is_per_subject)
    known, found = {*study.set_by_conditions, *per_subject}, {}
    for doses, place in places.items():
        with problems.catching(place):
            for name, dose in (pair for pair in doses if pair[0] not in known):
                if dose != (usual := constant_doses(study.settings.starter).get(name, 0.0)):
                    raise Unreadable(
                        f"This has {name} = {dose:g}, but the study was made for {name} = {usual:g} alone. Put all "
                        "the data into one file, and start a new study from that."
                    )
            found[doses] = _condition_with(doses, study)
        problems.raise_errors()
    return found


def as_measurements(series: Series, study: StudySpec, run: str, problems: Problems) -> list[Measurement]:
    """Readings that name no Run get this one."""
    conditions = _conditions({own.doses: own.place for own in reversed(series.readings)}, study, problems)
    for own in [own for own in series.readings if own.signal not in study.observable][:1]:
        raise refuse(f"This is a reading of {own.signal}. Add a row of that name under Observables.", own.place)
    return [
        Measurement(
            Point(own.signal, conditions[own.doses], own.time),
            own.value,
            own.censored,
            place=own.place,
            run=own.run or run,
            well=own.well,
            subject=own.subject,
        )
        for own in series.readings
    ]


def as_mapped(plate: DoseMap, study: StudySpec, observable: str, where: Place, problems: Problems) -> list[Mapped]:
    places = {well: where._replace(cell=f"well {well}") for well in (*plate.samples, *plate.blanks)}
    conditions = _conditions({doses: places[well] for well, doses in plate.samples.items()}, study, problems)
    return [
        *(
            Mapped(well, observable, conditions[doses], None, places[well], subject=plate.subjects.get(well, ""))
            for well, doses in plate.samples.items()
        ),
        *(Mapped(well, None, BLANK, None, places[well]) for well in plate.blanks),
    ]
