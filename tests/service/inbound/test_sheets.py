"""Partners that send and get sheets and JSON."""

import base64
import json
import re
import time
from datetime import timedelta
from pathlib import Path

import pytest

import gateway
from gateway.findings import new_finding
from gateway.findings.catalogue import CATALOGUE
from gateway.views.pages import for_a_page
from tests.builders.files import case
from tests.builders.ids import OTHER, THIRD
from tests.builders.outputs import delfor_lines, json_faults
from tests.builders.sheets import NOW, SHEET_TOML, SUMMER, as_csv, as_xlsx, with_cell
from tests.builders.traffic import acknowledgement_of
from tests.service.support.harness import operator, trader
from tests.service.support.web import CSRF, client, words
from tests.support import content, convert, run

SHEET = f"settle_seconds = 0.01\n[sheet]\n{SHEET_TOML}"
MORNING = SUMMER.rows()
NOON = with_cell(MORNING, 2, 1, "40")


@pytest.fixture
def desk(site):
    site.now = NOW
    return site.configure(SHEET, trader(format="xlsx"), operator())


def settle(site):
    """A CSV has no mark at its end, and is taken once it has lain still."""
    time.sleep(0.02)
    site.step()


def goes_on(site, data):
    """What the operator gets for it: each schedule's version and first value."""
    site.now += timedelta(minutes=5)
    site.send("trader", data if isinstance(data, bytes) else as_csv(data))
    settle(site)
    site.sent = [content(each) for each in site.take("operator")]
    return [(each.version, float(each.series[0].periods[0].values[0])) for each in site.sent]


def verdicts(site):
    acknowledgements = site.take("trader")
    assert [fault for each in acknowledgements for fault in json_faults(each)] == []
    return [json.loads(each)["acknowledgement"]["verdict"] for each in acknowledgements]


def test_a_sheet_goes_on_and_its_sender_gets_the_verdict_as_json(desk):
    assert goes_on(desk, as_xlsx(MORNING)) == [(1, 1.5)]
    assert desk.sent[0].created == NOW + timedelta(minutes=5)
    desk.send("operator", acknowledgement_of(desk.sent[0].id))
    assert verdicts(desk) == ["accepted"]


def test_a_workbook_is_taken_at_once_but_only_when_it_is_whole(site):
    site.configure(f"[sheet]\n{SHEET_TOML}", trader(format="xlsx"), operator())
    assert goes_on_now(site, as_xlsx(MORNING)) == 1
    assert goes_on_now(site, as_xlsx(NOON)[:-30]) == 0
    assert site.take("trader") == []


def test_a_workbook_does_not_overtake_a_csv_that_is_settling(site):
    site.configure(f"[sheet]\n{SHEET_TOML}", trader(format="xlsx"), operator())
    assert [goes_on_now(site, data) for data in (as_csv(MORNING), as_xlsx(NOON))] == [0, 0]


def goes_on_now(site, data):
    site.send("trader", data)
    return len(site.take("operator"))


def test_each_change_is_the_next_version_even_a_change_back(desk):
    assert [goes_on(desk, rows) for rows in (MORNING, NOON, MORNING)] == [
        [(1, 1.5)],
        [(2, 40)],
        [(3, 1.5)],
    ]


def test_the_same_values_again_are_a_duplicate_whatever_the_file(desk):
    both = [[*row, "7"] for row in MORNING]
    both[0][2] = THIRD
    goes_on(desk, both)
    desk.send("operator", acknowledgement_of(desk.sent[0].id))
    assert goes_on(desk, as_xlsx([[start, b, a] for start, a, b in both])) == []
    assert verdicts(desk) == ["accepted", "accepted"]


def test_after_a_rejection_they_go_again(desk):
    goes_on(desk, MORNING)
    desk.send("operator", acknowledgement_of(desk.sent[0].id, code="A02"))
    assert (verdicts(desk), goes_on(desk, MORNING)) == (["rejected"], [(2, 1.5)])


def test_so_they_do_after_another_sheet_has_covered_their_day(desk):
    two_days = NOON + SUMMER.rows("2026-06-16 {hour:02}:00")[1:]
    assert [goes_on(desk, rows)[0][1] for rows in (MORNING, two_days, MORNING)] == [1.5, 40, 1.5]


def test_a_column_that_is_left_out_goes_on_as_zeros(desk):
    goes_on(desk, MORNING)
    goes_on(desk, with_cell(MORNING, 1, 1, THIRD))
    totals = {str(each.out_party): sum(each.periods[0].values) for each in desk.sent[0].series}
    assert totals == {THIRD: sum(SUMMER.values), OTHER: 0}


def test_two_in_one_minute_reach_a_dutch_receiver_in_order(site):
    site.now = NOW
    site.configure(SHEET, trader(format="csv"), operator(format="edine"))
    site.drop("trader", as_csv(MORNING))
    site.drop("trader", as_csv(NOON))
    site.step()
    settle(site)
    first, second = site.take("operator")
    assert [delfor_lines(each)[0][0][2] for each in (first, second)] == [375, 10000]  # kWh
    assert content(first).id != content(second).id


def test_our_own_sheet_with_new_numbers_is_no_conflict(desk):
    ours = convert(case("e-program.edi"), "csv")
    start = b"\n2026-06-15T00:00+02:00,00:15,"
    changed = re.sub(re.escape(start) + b"[^,]*", start + b"40", ours)
    goes_on(desk, ours)
    assert (goes_on(desk, changed), goes_on(desk, changed)) == ([(2, 40)], [])


def test_an_update_in_a_sheet_is_never_added_twice(desk):
    update = convert(case("update.edi"), "csv")
    assert [len(goes_on(desk, data)) for data in (update, update, convert(update, "xlsx"))] == [
        1,
        0,
        0,
    ]


def test_a_refused_sheet_is_told_its_cell_and_cannot_be_reprocessed_over_a_later_one(desk):
    assert goes_on(desk, with_cell(MORNING, 7, 1, "")) == []
    (rejection,) = desk.take("trader")
    assert "B7 is empty" in content(rejection).reasons[-1].text
    goes_on(desk, NOON)
    desk.configure(f'{SHEET}empty = "zero"', trader(format="xlsx"), operator())
    assert run("messages", "reprocess", 1).exit_code != 0
    desk.step()
    assert desk.take("operator") == []


@pytest.mark.parametrize("name", ["csv", "xlsx", "json"])
def test_a_partner_may_get_them(site, name):
    site.configure(trader(), operator(format=name))
    assert run("serve", "--check").exit_code == 0
    site.send("trader", case("e-program.edi"))
    (data,) = site.take("operator")
    assert content(data).series == content(case("e-program.edi")).series


def test_a_report_reaches_a_sheets_sender_as_a_verdict(desk):
    goes_on(desk, MORNING)
    document = json.loads(gateway.write(desk.sent[0], "json").documents[0].data)
    sent = document["schedule"]
    report = sent | {
        "id": "R1",
        "type": "A16",
        "sender": sent["receiver"],
        "receiver": sent["sender"],
    }
    report["series"][0] |= {
        "source_id": sent["id"],
        "source_version": 1,
        "reasons": [{"code": "A28"}],
    }
    desk.send("operator", json.dumps(document | {"kind": "anomaly", "schedule": report}).encode())
    settle(desk)
    assert verdicts(desk) == ["partial"]


def test_the_api_takes_a_day_and_gives_a_workbook(desk):
    data, api = as_csv(SUMMER.rows("{position}")), client(desk)
    assert api.post("/api/translate", content=data).status_code == 422
    assert api.post("/api/validate?day=2026-06-15", content=data).json()["valid"]
    path = "/api/translate?day=2026-06-15&to=xlsx"
    (document,) = api.post(path, content=data, headers={"Accept": "application/json"}).json()[
        "documents"
    ]
    for workbook in (api.post(path, content=data).content, base64.b64decode(document["text"])):
        assert [point[:3] for point in content(workbook).series[0].points()] == SUMMER.expected


def test_the_trial_page_reads_a_workbook_and_offers_one(desk):
    files = {"file": ("plan.xlsx", as_xlsx(SUMMER.rows("{position}")))}
    form = {"csrf": CSRF, "to": "xlsx", "day": "2026-06-15"}
    page = client(desk).post("/try", data=form, files=files).text
    assert "2026-06-15 23:00 CEST 00:00 24.5" in words(page)
    link = re.search(r'base64,([^"]+)" download="translation.xlsx"', page)
    assert content(base64.b64decode(link[1])).interval.start == SUMMER.start
    assert client(desk).post("/try", data=form | {"day": "Sunday"}, files=files).status_code == 400


def test_the_trial_page_marks_a_faulty_row_of_pasted_cells(desk):
    text = as_csv(with_cell(MORNING, 7, 1, "<b>x"), "\t").decode()
    page = client(desk).post("/try", data={"csrf": CSRF, "text": text}).text
    assert re.search(r'>7</th><td>[^<]*</td><td class="flagged">', page)
    assert "<b>x" not in page


def test_a_csv_partners_own_workbook_is_not_translated_to_csv(site):
    site.configure(SHEET, trader(format="csv"), operator())
    form, files = {"csrf": CSRF, "partner": "trader"}, {"file": ("plan.xlsx", as_xlsx(MORNING))}
    assert 'download="translation.edi"' in client(site).post("/try", data=form, files=files).text


@pytest.mark.parametrize(("old", "is_offered"), [(b'"MAW"', False), (b'"A01"', True)])
def test_accepting_a_finding_is_offered_only_if_that_helps(desk, old, is_offered):
    text = convert(case("ediel-plan.edi"), "json").replace(old, b'"XYZ"').decode()
    page = client(desk).post("/try", data={"csrf": CSRF, "text": text, "to": "json"}).text
    assert ("XYZ&#39; is not in" in page, "Accept unknown-code" in page) == (True, is_offered)


def test_a_page_gives_every_finding_a_remedy_that_is_no_command():
    of_commands = "closed-changed", "update-unclear", "stale-output"
    hints = [
        for_a_page(new_finding(code, "").hint) for code in CATALOGUE if code not in of_commands
    ]
    assert [hint for hint in hints if not hint or re.search("--|`gateway", hint)] == []


def days_sent(site):
    settle(site)
    return [content(each).interval.start for each in site.take("operator")]


def test_the_day_may_stand_in_a_cell(site):
    site.configure(f'{SHEET}day = "B1"', trader(format="xlsx"), operator())
    site.send("trader", as_xlsx([["Delivery day", SUMMER.day], *SUMMER.rows("{position}")]))
    assert days_sent(site) == [SUMMER.start]


def test_the_same_bytes_under_two_dates_are_two_days(site):
    site.configure(f'{SHEET}day = "file"', trader(format="xlsx"), operator())
    data = as_xlsx(SUMMER.rows("{position}"))
    for days in (0, 1):
        Path(f"trader/in/plan {SUMMER.day + timedelta(days)}.xlsx").write_bytes(data)
        site.step()
        assert days_sent(site) == [SUMMER.start + timedelta(days)]
