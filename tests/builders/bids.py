"""The invented bid, which no format reads, and schemas for it."""

from tests.builders.files import EXAMPLES

SCHEMAS = EXAMPLES / "bids/schemas"
SCHEMA, BID = (SCHEMAS / "Bid-1.xsd").read_bytes(), (EXAMPLES / "bids/sound.xml").read_bytes()
OTHER_SCHEMA, OTHER_BID = (each.replace(b"bid:1", b"bid:2") for each in (SCHEMA, BID))


def schema(inner, namespace="urn:example:bid:1"):
    target = f'targetNamespace="{namespace}" xmlns="{namespace}"' if namespace else ""
    opening = f'xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" {target}'
    return f'<{opening} elementFormDefault="qualified">{inner}</xs:schema>'.encode()
