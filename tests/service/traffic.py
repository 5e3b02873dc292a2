"""Messages for a running gateway, each with a UNB reference of its own, and a look at what became of them."""

import json
import re
from itertools import count

import pytest
from sqlalchemy import select

from gateway.service.channels.folder import Folder
from gateway.service.tables import deliveries, messages, metadata
from tests.service.harness import partner
from tests.support import OPERATOR, OTHER, THIRD, TRADER, interchange, message, run, segments
from tests.translating import samples
from tests.translating.samples import JUNE, amounts, tagged, values_of

ASKS_CONTRL, TEST = "++++1", "++++++1"
_references = count(5001)


@pytest.fixture(autouse=True)
def whole_files(monkeypatch):
    """No writer is at work while these tests scan an inbox, so the scan need not wait for one."""
    monkeypatch.setattr(Folder, "tick", 0)


def trader(*lines, format="edine"):
    return partner("trader", TRADER, format, *lines)


def operator(*lines, format="energinet-v2"):
    return partner("operator", OPERATOR, format, *lines)


def june(first, last=None):
    """The Amsterdam days of June from the first to the last."""
    return f"2026-06-{first - 1:02}T22:00Z/2026-06-{last or first:02}T22:00Z"


def sealed(data, reference=None):
    """The same interchange under another reference."""
    reference = b"%d" % (reference or next(_references))
    return re.sub(rb"(UNB\+(?:[^+]*\+){4}|UNZ\+\d+\+)\w+", lambda found: found[1] + reference, data)


def program(name, first=1, second=None, *, kind="program", span=JUNE, made="1100", **details):
    """A Dutch DELFOR: a trade with OTHER, and perhaps one with THIRD, each of one value and then zeros."""
    lines = [
        segment
        for party, value in ((OTHER, first), (THIRD, second))
        if value is not None
        for segment in (f"NAD+PRC+{party}::9", "LIN+1", *samples.dutch_points(samples.day(value), span))
    ]
    data = samples.dutch(kind, *lines, number=name, span=span, **details)
    return sealed(samples.edit(data, "DTM+137:202601101100", f"DTM+137:20260110{made}"))


def plan(name, value=1, function=9, replaces=None, serial="S1", span=JUNE):
    """An Ediel DELFOR of one series."""
    series = samples.group("MEA+AAZ++MAW", *samples.ediel_points([value] * 24, span), location=f"{serial}::91")
    references = [f"RFF+ACW:{replaces}"] if replaces else []
    return sealed(samples.ediel(*series, span=span, bgm=f"BGM+241+{name}+{function}+AB", references=references))


def document(name, version=1, value=1, days=(15, 15), **changes):
    """An XML program of one trade."""
    values = samples.day(value) * (days[1] - days[0] + 1)
    series = samples.series(samples.period(values, june(*days)), SendersTimeSeriesVersion=version)
    return samples.xml(series, span=june(*days), MessageIdentification=name, MessageVersion=version, **changes)


def confirmation(name, confirms, version, value):
    """The operator's fiat, in XML."""
    sides = {"SenderIdentification": OPERATOR, "SenderRole": "A04"}
    sides |= {"ReceiverIdentification": TRADER, "ReceiverRole": "A08"}
    named = f'<gw:ConfirmedMessage v="{confirms}"/><gw:ConfirmedVersion v="{version}"/>'
    extensions = f'<gw:Extensions xmlns:gw="urn:delfor-gateway:extensions:1">{named}</gw:Extensions>'
    series = samples.series(samples.period(samples.day(value)))
    return samples.xml(extensions, series, MessageIdentification=name, MessageType="A08", **sides)


def acknowledgement(name, version=1, code="A01", rejected=None, sender=OPERATOR):
    """In XML, to the trader. `rejected` is a series' id."""
    series = f'<SendersTimeSeriesIdentification v="{rejected}"/><Reason><ReasonCode v="A20"/></Reason>'
    return f"""<AcknowledgementDocument xmlns="http://www.energinet.dk/schemas/BalResp/XML/AcknowledgementDocument/v2">
      <MessageIdentification v="ACK{next(_references)}"/><MessageDateTime v="2026-01-10T12:00:00Z"/>
      <SenderIdentification v="{sender}" codingScheme="A10"/><SenderRole v="A04"/>
      <ReceiverIdentification v="{TRADER}" codingScheme="A10"/><ReceiverRole v="A08"/>
      <ReceivingMessageIdentification v="{name}"/>{f'<ReceivingMessageVersion v="{version}"/>' if version else ""}
      <Reason><ReasonCode v="{code}"/></Reason>
      {f"<TimeSeriesRejection>{series}</TimeSeriesRejection>" if rejected else ""}
    </AcknowledgementDocument>""".encode()


def _edifact(sender, receiver, *body, tail=""):
    return sealed(interchange(message(*body), sender=sender, receiver=receiver, tail=tail))


def aperak(name, function=29, sender=OPERATOR, receiver=TRADER):
    head = ["APERAK:D:96A:UN:EDIEL2", f"BGM+++{function}", "DTM+137:202601101200:203", f"RFF+ACW:{name}"]
    errors = ["ERC+42::260", "FTX+AAO+++Too high"] * (function == 27)
    return _edifact(sender, receiver, *head, f"NAD+FR+{sender}::9", f"NAD+DO+{receiver}::9", *errors)


def contrl(reference, action):
    return _edifact(OPERATOR, TRADER, "CONTRL:2:2:UN:EDIEL2", f"UCI+{reference}+{TRADER}:14+{OPERATOR}:14+{action}")


def reqdoc(name, *spans, sender=TRADER, receiver=OPERATOR, wanted="241", item="", tail=""):
    head = ["REQDOC:D:96A:UN:EDIEL2", f"BGM+251+{name}++AQ", f"DOC+{wanted}", "DTM+137:202601101200:203"]
    head += ["DTM+ZZZ:1:805", f"NAD+FR+{sender}::9", f"NAD+DO+{receiver}::9"]
    for number, span in enumerate(spans or [JUNE], 1):
        period = "".join(samples.stamp(moment, 1) for moment in samples.ends(span))
        head += [f"LIN+{number}" + (item and f"++{item}:::91"), f"DTM+324:{period}:719"]
        head += ["PIA+5+8716867000016:::9"] * bool(item)
    return _edifact(sender, receiver, *head, tail=tail)


def unb_reference(data):
    return segments(data)[0].split("+")[5]


def gist(data):
    """A document in a few words: its kind, the id that matters, and its verdict or the first value of each series."""
    if data.startswith(b"<"):
        if named := values_of(data, "ReceivingMessageIdentification", "ReceivingMessageVersion"):
            return " ".join(["ACK", "/".join(named), *sorted(set(values_of(data, "ReasonCode")) - {"999"})])
        name = "/".join(values_of(data, "MessageIdentification", "MessageVersion"))
        firsts = re.findall(r'<Pos v="1"/>\s*<Qty v="([^"]*)"', data.decode())
        return " ".join(["STATUS" if b"<StatusRequest" in data else "XML", name, *firsts])
    kind = tagged(data, "UNH")[0].split("+")[2].split(":")[0]
    if kind == "CONTRL":
        return " ".join([kind, *tagged(data, "UCI")[0].split("+")[4:6]])
    bgm = tagged(data, "BGM")[0].split("+")
    if kind == "APERAK":
        return f"APERAK {tagged(data, 'RFF+ACW')[0][8:]} {bgm[3]}"
    return " ".join([kind, bgm[2], *amounts(data)[::96]])


def got(site, name):
    return list(map(gist, site.take(name)))


def rows(site, table=messages):
    with site.service.reading() as desk:
        return desk.connection.execute(select(table).order_by(table.c.id)).all()


def states(site):
    return [row.state for row in rows(site)]


def listed(*filters):
    return json.loads(run("messages", "list", "--json", *filters).stdout)


def hurry(site):
    """As if every pause before a retry, and every lease, were over."""
    with site.service.writing() as desk:
        desk.connection.execute(deliveries.update().values(due=desk.now))
    site.step()


def everything(site):
    with site.service.reading() as desk:
        return {name: set(desk.connection.execute(select(table))) for name, table in metadata.tables.items()}
