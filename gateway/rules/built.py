"""Checks a message that a program has built, for what the packaged readers guarantee.

Each field must have its annotated type, and the required fields must be present.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NoReturn

from gateway.findings import Report, clip
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, verdict_of_reasons
from gateway.model.fields import Annotation, field_specs, is_record, item_type
from gateway.model.messages import Content
from gateway.model.periods import checked_period, checked_step
from gateway.model.quantities import MAX_DIGITS
from gateway.model.schedule import Period, Status
from gateway.model.times import YEARS, Interval, Step

_HINT = "Correct the program that builds it. docs/library.md describes the model."


def checked(content: Content, report: Report) -> Content:
    """Check the message, and return it with its lists as tuples. Raises Stop at the first fault."""
    result: Content = _FieldChecker(report).record(type(content), content, type(content).__name__)
    if isinstance(result, Acknowledgement):
        _check_verdict(result, report)
    return result


def _check_verdict(acknowledgement: Acknowledgement, report: Report) -> None:
    """Raise Stop if the verdict contradicts what the reasons imply."""
    implied = verdict_of_reasons(acknowledgement)
    if implied and implied != acknowledgement.verdict:
        has_code = any(reason.code == VERDICT_CODES[implied] for reason in acknowledgement.reasons)
        cause = (
            f"the reason {VERDICT_CODES[implied]}" if has_code else "a faulty series or interval"
        )
        message = f"the verdict is {acknowledgement.verdict}, but {cause} says {implied}"
        raise report.stop("bad-code", message, hint=_HINT)


class _FieldChecker:
    """Checks the type and value of each field of a record, recursively."""

    def __init__(self, report: Report) -> None:
        self._report = report

    def _refuse(self, code: str, path: str, value: object, expected: str) -> NoReturn:
        raise self._report.stop(code, f"{path} is {clip(repr(value))}; {expected}", hint=_HINT)

    def record(self, record_class: Annotation, record: Any, path: str) -> Any:
        if not isinstance(record, record_class):
            self._refuse(
                "bad-code", path, record, f"expected an instance of {record_class.__name__}"
            )
        values = {}
        for name, key in field_specs(record_class).items():
            value = getattr(record, name)
            is_left_out = value is None or value == "" or value is key.default
            if key.is_required and is_left_out and not _may_be_empty(record, name):
                raise self._report.stop("missing-value", f"{path} has no {name}", hint=_HINT)
            if value is not key.default:
                values[name] = self._value(key.annotation, value, f"{path}.{name}")
        record = (
            record_class(**values) if issubclass(record_class, tuple) else replace(record, **values)
        )
        if isinstance(record, Interval | Period):
            self._check_minutes(record, path)
        return self._step_or_period(record, path) if isinstance(record, Step | Period) else record

    def _value(self, annotation: Annotation, value: Any, path: str) -> object:
        if item := item_type(annotation):
            if type(value) not in (tuple, list):
                self._refuse("bad-code", path, value, "expected a tuple")
            return tuple(
                [self._value(item, element, f"{path}[{n}]") for n, element in enumerate(value)]
            )
        if is_record(annotation):
            return self.record(annotation, value, path)
        if not isinstance(value, annotation) or (annotation is int and isinstance(value, bool)):
            code = {Decimal: "bad-number", datetime: "bad-time"}.get(annotation, "bad-code")
            self._refuse(code, path, value, f"expected an instance of {annotation.__name__}")
        if isinstance(value, Decimal) and not _is_plain_number(value):
            self._refuse("bad-number", path, value, f"expected at most {MAX_DIGITS} digits")
        if isinstance(value, datetime) and (
            value.utcoffset() != timedelta() or value.year not in YEARS
        ):
            self._refuse(
                "bad-time", path, value, "expected a time in datetime.UTC, from 1900 to 2999"
            )
        return value

    def _check_minutes(self, record: Interval | Period, path: str) -> None:
        for moment in record if isinstance(record, Interval) else [record.start]:
            if moment.second or moment.microsecond:
                self._refuse("bad-time", f"a time of {path}", moment, "expected a whole minute")

    def _step_or_period(self, record: Step | Period, path: str) -> Step | Period:
        if isinstance(record, Period) and not set(record.statuses) <= set(Status):
            expected = f"expected only {', '.join(Status)}"
            self._refuse("bad-code", f"{path}.statuses", record.statuses, expected)
        if isinstance(record, Period) and not record.values:
            self._refuse("bad-number", f"{path}.values", record.values, "expected at least one")
        try:
            return checked_step(record) if isinstance(record, Step) else checked_period(record)
        except ValueError as error:
            code = "resolution" if isinstance(record, Step) else "bad-code"
            raise self._report.stop(code, f"{path} is faulty; {error}", hint=_HINT) from None


def _may_be_empty(record: object, name: str) -> bool:
    """Return whether a reader, too, may leave this field empty or at its default."""
    return (type(record).__name__, name) in (
        ("Id", "scheme"),  # of a transport address, or of a request's attribute
        ("Series", "periods"),
        ("Acknowledgement", "verdict"),
        ("SyntaxVerdict", "reference"),
        ("Contact", "name"),
    )


def _is_plain_number(value: Decimal) -> bool:
    _, digits, exponent = value.as_tuple()
    return isinstance(exponent, int) and len(digits) + abs(exponent) <= 2 * MAX_DIGITS
