"""The console, the commands, the metrics and the notifications say the same, whatever happens."""

import json
import random
import re
from collections import Counter
from datetime import date, datetime, timedelta

import pytest
from lxml import html
from sqlalchemy import select

from gateway.service.journal.states import MessageState
from gateway.service.journal.tables import announced
from gateway.service.monitoring import notifications
from gateway.service.operations import actions
from tests.builders.traffic import aperak_of
from tests.service.support.harness import operator, trader
from tests.service.support.real_size import document
from tests.service.support.web import client, hand_in
from tests.support import content, run

FIRST, STEPS = date(2026, 10, 24), 14
STATES = set(MessageState)
# The state of a document is the first of these that one of its days has.
WORST_FIRST = ("rejected", "queued", "delivered", "partial", "accepted")


def converse(site, dice, sent):
    """One step. `sent` has the names that the operator has been given."""
    step = dice.choice(("nominate", "nominate", "fault", "answer", "answer", "dismiss", "wait"))
    if step in ("nominate", "fault"):
        version = site.versions = site.versions + 1
        value = "x" if step == "fault" else version
        hand_in(site, "trader", document("D", FIRST, dice.randint(1, 3), [value], version))
    elif step == "answer" and sent:
        hand_in(site, "operator", aperak_of(dice.choice(sent[-4:]), dice.choice((27, 29, 29))))
    elif step == "dismiss" and site.versions:
        order = actions.OperatorAction(dice.randint(1, site.versions), "a test")
        actions.dismiss(site.service.journal, order)
    else:
        site.now += timedelta(minutes=45)
    site.step()
    sent += [content(data).id for data in site.take("operator")]


def badges(element):
    return [each.text_content()[2:] for each in element.find_class("badge")]


def check(site, browser):
    def page(address):
        return html.fromstring(browser.get(address).raise_for_status().text)

    metrics = re.findall(r'gateway_problems{kind="(.*)"} (\d+)', browser.get("/metrics").text)
    counts = +Counter({kind: int(count) for kind, count in metrics})
    overview = page("/?day=2026-10-25")
    assert Counter(badges(page("/alarms"))) == counts
    assert overview.xpath("//*[@class='kinds']/a/text()") == [
        f"{kind} ({count})" for kind, count in counts.items()
    ]
    assert overview.findtext(".//h1").split()[0] == (str(counts.total()) if counts else "Nothing")
    dues = Counter(word for each in overview.find_class("due") for word in badges(each))
    assert [dues["deadline"], dues["deadline-near"]] == [
        counts["deadline"],
        counts["deadline-near"],
    ]
    notifications.announce(site.service.journal)
    with site.service.journal.read() as tx:
        assert Counter(tx.run(select(announced.c.kind)).scalars()) == counts

    listed = json.loads(run("messages", "list", "--json").stdout)
    states = {each["number"]: each["state"] for each in listed}
    rows = {int(row[0].text): badges(row) for row in page("/messages").xpath("//tbody/tr")}
    assert {number: set(own) & STATES for number, own in rows.items()} == {
        number: {state} for number, state in states.items()
    }
    by_day = {}
    for entry in overview.find_class("cell"):
        own = {"accepted" if word == "withdrawn" else word for word in badges(entry)}
        by_day.setdefault(int(entry.get("href").rpartition("/")[2]), set()).update(own)
    for number, own in by_day.items():
        assert own - STATES <= set(rows[number])
        assert badges(page(f"/messages/{number}").find(".//h1")) == rows[number]
    if passed_on := [number for number in states if states[number] in WORST_FIRST]:
        last = max(passed_on)
        assert next(each for each in WORST_FIRST if each in by_day[last]) == states[last]
    assert {each["number"] for each in listed if each["attention"] and each["day"]} <= set(by_day)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))]
)
def test_every_state_and_count_is_the_same_everywhere(site, seed, monkeypatch):
    monkeypatch.setenv("NOTIFY", f"json://127.0.0.1:{site.port}/")  # on which nothing listens
    site.configure(
        trader(format="energinet-v2"),
        operator(format="edine"),
        '[[deadline]]\npartner = "trader"\nby = "14:00"\nstate = "accepted"\nwarn_minutes = 60',
        '[[notify]]\nurl = { env = "NOTIFY" }',
    )
    site.now, site.versions = datetime.fromisoformat("2026-10-23T10:30Z"), 0
    dice, sent, browser = random.Random(seed), [], client(site)
    for _ in range(STEPS):
        converse(site, dice, sent)
        check(site, browser)
