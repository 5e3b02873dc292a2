"""Formats of a user's own: those of examples/own, and schemas as a partner might have them."""

import random
import shutil
from pathlib import Path

from tests.builders.files import EXAMPLES

EXPORT = (EXAMPLES / "own/export.xml").read_bytes()


def own_formats():
    """Copies house, erp and mill here, and gives their settings."""
    shutil.copytree(EXAMPLES / "own", ".", dirs_exist_ok=True)
    return Path("gateway.toml").read_text()


# For each record: an element's names in the generations, its type or record, and how often it comes
_RECORDS = {
    "schedule": [
        ("MessageIdentification DocumentIdentification mRID", "text", ""),
        ("MessageVersion DocumentVersion revisionNumber", "whole", ""),
        ("MessageType DocumentType type", "code", ""),
        ("ProcessType process.processType", "code", ""),
        ("ScheduleClassificationType process.classificationType", "code", ""),
        ("SenderIdentification sender_MarketParticipant.mRID", "id", ""),
        ("SenderRole sender_MarketParticipant.marketRole.type", "code", ""),
        ("ReceiverIdentification receiver_MarketParticipant.mRID", "id", ""),
        ("ReceiverRole receiver_MarketParticipant.marketRole.type", "code", ""),
        ("MessageDateTime CreationDateTime DocumentDateTime createdDateTime", "time", ""),
        ("ScheduleTimeInterval schedule_Time_Period.timeInterval", "interval", ""),
        ("Domain domain.mRID", "id", "?"),
        ("ScheduleTimeSeries MarketScheduleTimeSeries TimeSeries", "series", "*"),
    ],
    "series": [
        ("SendersTimeSeriesIdentification TimeSeriesIdentification mRID", "text", ""),
        ("SendersTimeSeriesVersion TimeSeriesVersion version", "whole", ""),
        ("BusinessType businessType", "code", ""),
        ("Product product", "text", ""),
        ("ObjectAggregation objectAggregation", "code", ""),
        ("InArea in_Domain.mRID", "id", "?"),
        ("OutArea out_Domain.mRID", "id", "?"),
        ("MeteringPointIdentification marketEvaluationPoint.mRID", "id", "?"),
        ("InParty in_MarketParticipant.mRID", "id", "?"),
        ("OutParty out_MarketParticipant.mRID", "id", "?"),
        ("CapacityContractType marketAgreement.type", "code", "?"),
        ("CapacityAgreementIdentification marketAgreement.mRID", "text", "?"),
        ("MeasurementUnit measurement_Unit.name measure_Unit.name", "code", ""),
        ("Period", "period", "+"),
    ],
    "period": [
        ("TimeInterval timeInterval", "interval", ""),
        ("Resolution resolution", "duration", ""),
        ("Interval Point", "point", "+"),
    ],
    "point": [("Pos Position position", "whole", ""), ("Qty Quantity quantity", "decimal", "")],
}
_TYPES = {
    "whole": "positiveInteger",
    "time": "dateTime",
    "decimal": "decimal",
    "duration": "duration",
}
_OCCURS = {
    "": "",
    "?": ' minOccurs="0"',
    "*": ' minOccurs="0" maxOccurs="unbounded"',
    "+": ' maxOccurs="unbounded"',
}


class MixedSchema:
    """Names from every generation, in any order. `names` has the ones that it took."""

    def __init__(self, seed, more=()):
        self._chance, self._more, self.names = random.Random(seed), more, {}
        self.in_attribute = self._chance.random() < 0.5
        self.namespace = f"urn:example:mixed:{seed}"
        form = self._chance.choice(["qualified", "qualified", "unqualified"])
        root = self._element("Plan", "schedule", "")
        self.text = (
            f'<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" elementFormDefault="{form}" '
            f'targetNamespace="{self.namespace}">{root}</xs:schema>'
        )

    def _element(self, name, kind, occurs):
        return f'<xs:element name="{name}"{_OCCURS[occurs]}>{self._type(kind)}</xs:element>'

    def _type(self, kind):
        if kind in _RECORDS:
            rows = [*_RECORDS[kind], *(self._more if kind == "schedule" else ())]
            self._chance.shuffle(rows)
            inner = ""
            for names, own, occurs in rows:
                self.names[names.split()[0]] = name = self._chance.choice(names.split())
                inner += self._element(name, own, occurs)
            return f"<xs:complexType><xs:sequence>{inner}</xs:sequence></xs:complexType>"
        if kind == "interval" and self._chance.random() < 0.5:
            ends = "".join(
                f'<xs:element name="{end}" type="xs:string"/>' for end in ("start", "end")
            )
            return f"<xs:complexType><xs:sequence>{ends}</xs:sequence></xs:complexType>"
        base = f"xs:{_TYPES.get(kind, 'string')}"
        scheme = '<xs:attribute name="codingScheme" use="required"/>' * (kind == "id")
        if self.in_attribute:
            inner = f'<xs:attribute name="v" type="{base}" use="required"/>{scheme}'
        else:
            extension = f'<xs:extension base="{base}">{scheme}</xs:extension>'
            inner = f"<xs:simpleContent>{extension}</xs:simpleContent>"
        return f"<xs:complexType>{inner}</xs:complexType>"
