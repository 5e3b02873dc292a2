"""`make demo`: a DELFOR to XML and back, with a few lines of each."""

from pathlib import Path

import gateway

delfor = Path(__file__).with_name("plan.edi").read_bytes()
xml = gateway.translate(delfor, options=gateway.Options(strict=True, verify=True)).documents[0].data
back = (
    gateway.translate(xml, options=gateway.Options(strict=True, verify=True, line_end="lf"))
    .documents[0]
    .data
)

for title, data, marks in (
    ("The DELFOR examples/plan.edi", delfor, ("BGM", "LOC", "QTY", "DTM+324")),
    (
        "As a MarketScheduleDocument, in UTC",
        xml,
        ("MessageIdent", "Party v", "Unit", "<TimeInterval", "Qty"),
    ),
    ("And back, read again and proven to mean the same", back, ("BGM", "LOC", "QTY", "DTM+324")),
):
    lines = [
        line.strip() for line in data.decode().splitlines() if any(mark in line for mark in marks)
    ]
    print(f"{title}:", *lines, sep="\n    ", end="\n\n")
print("Next: .venv/bin/gateway --help")
