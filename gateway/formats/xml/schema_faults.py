"""Says what a schema has refused in the field's words. A validator would quote its pattern."""

from gateway.formats.xml.layouts import Layout
from gateway.model.findings import clip
from gateway.xmlio.schemas import Fault, Misfit

_MINUTE = "YYYY-MM-DDThh:mmZ"
# By the codec of the element's row
_FORMS = {
    "time": "the form YYYY-MM-DDThh:mm:ssZ, in UTC",
    "interval": f"the form {_MINUTE}/{_MINUTE}, in UTC",
    "start-end": f"the form {_MINUTE}, in UTC",
    "count": "a whole number from 1 to 999, with no leading zero",
    "code": "a code of its list",
    "curve": "A01, A02 or A03",
}


def _codec(misfit: Misfit, layout: Layout) -> str:
    if misfit.attribute == "codingScheme":
        return "code"
    if misfit.element in ("start", "end"):
        return "start-end"
    rows = layout.root.descendants()
    return next((row.codec for row in rows if row.name.rpartition(":")[2] == misfit.element), "")


def is_of_a_code(fault: Fault, layout: Layout) -> bool:
    misfit = fault.misfit
    return bool(misfit and misfit.value != "" and _codec(misfit, layout) == "code")


def in_words(fault: Fault, layout: Layout) -> str:
    misfit = fault.misfit
    if not misfit:
        return fault.in_words()
    name = misfit.element
    if misfit.attribute not in (None, "v"):
        name = f"the {misfit.attribute} of {name}"
    found = "has another form" if misfit.value is None else f"is {clip(misfit.value)!r}"
    expected = _FORMS.get(_codec(misfit, layout))
    return f"{name} {found}; expected {expected}" if expected else fault.in_words()
