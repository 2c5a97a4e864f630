"""Constants that are no rates or amounts, judged by where the model's math uses them."""

from nextpoint.model.description import Model
from nextpoint.model.markup import MATHML, names_in, parse_xml, tag

_COMPARISONS = ("eq", "neq", "lt", "leq", "gt", "geq")


def special_roles(model: Model) -> dict[str, str]:
    """'exponent' or 'switch', by name."""
    roles: dict[str, str] = {}
    for call in parse_xml(model.sbml).iter(f"{{{MATHML}}}apply"):
        if tag(call[0]) in _COMPARISONS:
            roles |= dict.fromkeys(names_in(call), "switch")
        elif tag(call[0]) == "power":
            used = names_in(call[-1])
            # In 10^(-k * S) or the like, k is a rate as any other.
            if not any(model.by_id[name].changes for name in used if name in model.by_id):
                roles |= dict.fromkeys(used, "exponent")
    return {item.name: roles[item.id] for item in model.quantities.values() if item.id in roles}
