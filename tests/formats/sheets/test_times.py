"""Every way to write a time, on days of 23, 24 and 25 hours."""

from datetime import UTC, date, datetime, time, timedelta

import pytest

from tests.builders.ids import OTHER
from tests.builders.sheets import (
    AUTUMN,
    SPRING,
    SUMMER,
    SheetDay,
    as_xlsx,
    refusal_of,
    schedule_in,
    values_in,
    with_cell,
)
from tests.builders.times import HOUR, QUARTER

# 3 April, or 4 March
APRIL = SheetDay(date(2026, 4, 3), datetime(2026, 4, 2, 22, tzinfo=UTC), [*range(24)], [2] * 24)
MARCH = APRIL._replace(day=date(2026, 3, 4), start=datetime(2026, 3, 3, 23, tzinfo=UTC))


@pytest.mark.parametrize(
    "forms",
    [
        ["{day}T{hour:02}:00"],
        ["{day} {hour:02}:00:00"],
        ["{day}T{hour:02}:00+0{offset}:00"],
        ["{utc:%Y-%m-%dT%H:%M}Z"],
        ["{day:%d-%m-%Y} {hour:02}:00"],
        ["{day:%d.%m.%Y} {hour:02}.00"],
        ["{day:%m/%d/%Y} {hour}:00"],
        ["{day:%d-%m-%y} {hour:02}:00"],
        ["{day:%d %b %Y} {hour:02}:00"],
        ["{day:%d-%m-%Y}", "{hour:02}:00"],
        ["{hour:02}:00", "{day}"],
        ["{day}", "{hour:02}.00"],
        ["{day}", "{hour}"],
        ["{day}", "{position}"],
        ["{day} {hour:02}:00", "UTC+{offset}"],
        ["{day} {hour:02}:00", "{day} {next:02}:00"],
        ["{day}", "{hour:02}:00", "{next:02}:00"],
        ["{day}", "{hour:02}:00", "{day}", "{next:02}:00"],
        ["{day} {hour:02}:00-{next:02}:00"],
        ["{day:%d.%m.%Y} {hour:02}:00 - {day:%d.%m.%Y} {next:02}:00"],
        ["{day}", "{hour:02}:00\u2013{next:02}:00"],
    ],
    ids=" | ".join,
)
def test_times_with_their_date(day, forms):
    assert values_in(day.rows(*forms)) == day.expected


@pytest.mark.parametrize(
    "form", ["{hour:02}:00", "{hour:02}:00-{next:02}:00", "{hour:02} - {next:02}", "{position}"]
)
def test_a_time_alone_needs_the_day(day, form):
    assert values_in(day.rows(form), day=day.day) == day.expected
    code, cell, text = refusal_of(day.rows(form))
    assert (code, cell, "--day" in text) == ("missing-setting", "A2", True)


def test_am_and_pm(day):
    times = [
        f"{day.day:%m/%d/%Y} {hour % 12 or 12}:00 {'AM' if hour < 12 else 'PM'}"
        for hour in day.hours
    ]
    assert values_in([["Time", OTHER], *zip(times, day.values, strict=True)]) == day.expected


@pytest.mark.parametrize(
    "cells",
    [
        lambda day, hour: [datetime.combine(day, time(hour))],
        lambda day, hour: [datetime.combine(day, time(hour)) + timedelta(milliseconds=-3)],
        lambda day, hour: [day, time(hour)],
        lambda day, hour: [day, time(hour), timedelta(hours=hour + 1)],
        lambda day, hour: [day if hour == 0 else "", time(hour)],
    ],
    ids=["one column", "drifted", "two columns", "with ends", "the date only once"],
)
def test_excels_own_dates(day, cells):
    rows = [
        [*cells(day.day, hour), float(value)]
        for hour, value in zip(day.hours, day.values, strict=True)
    ]
    assert values_in(as_xlsx([[*["When"] * (len(rows[0]) - 1), OTHER], *rows])) == day.expected


@pytest.mark.parametrize(
    "form", ["{day} {hour:02}:{minute:02}", "{position}", "{hour:02}:{minute:02}-{end}"]
)
def test_quarter_hours(day, form):
    quarters = [(hour, minute) for hour in day.hours for minute in (0, 15, 30, 45)]
    rows = [
        [
            form.format(
                day=day.day,
                hour=hour,
                minute=minute,
                position=n,
                end=f"{hour + minute // 45:02}:{(minute + 15) % 60:02}",
            ),
            7 * n,
        ]
        for n, (hour, minute) in enumerate(quarters, 1)
    ]
    assert values_in([["PTU", OTHER], *rows], day=day.day) == [
        (day.start + n * QUARTER, day.start + (n + 1) * QUARTER, 7 * (n + 1))
        for n in range(len(quarters))
    ]


def test_a_heading_may_name_the_zone(day):
    in_utc = day.rows("{utc:%Y-%m-%d %H:%M}", headings=["Time (UTC)"])
    assert values_in(in_utc) == day.expected
    alone = SPRING.rows("{utc:%H:%M}", headings=["UTC"])
    assert values_in(alone, day=SPRING.day) == SPRING.expected
    in_cet = day.rows(headings=["Start (CET)"])
    assert values_in(in_cet, timezone="Europe/Helsinki") == day.expected


def test_one_time_in_two_zones_is_no_start_and_end():
    """In winter they are an hour apart, just as a start and an end are."""
    rows = MARCH.rows("{day} {hour:02}:00", "{utc:%Y-%m-%d %H:%M}", headings=["Local", "UTC"])
    assert refusal_of(rows)[:2] == ("bad-time", "B1")
    assert values_in(rows, columns={"Local": {"skip": True}}) == MARCH.expected


def test_a_date_that_can_be_read_two_ways_needs_settling():
    rows = APRIL.rows("03-04-2026 {hour:02}:00")
    code, cell, text = refusal_of(rows)
    assert (code, cell) == ("ambiguous", "A2")
    assert all(words in text for words in ("3 April 2026 or 4 March 2026", "--day", "sheet.dates"))
    assert values_in(rows, dates="day-first") == values_in(rows, day=APRIL.day) == APRIL.expected
    assert values_in(rows, dates="month-first") == values_in(rows, day=MARCH.day) == MARCH.expected


def test_a_date_that_is_the_same_both_ways_needs_none():
    assert values_in(APRIL.rows("04/04/2026 {hour:02}:00"))[0][0] == APRIL.start + 24 * HOUR


def test_a_short_year_may_stand_first():
    """It is 2 March 2026, and this is tomorrow as Swedes write it."""
    code, _, text = refusal_of(MARCH.rows("26-03-03 {hour:02}:00"))
    assert (code, "26 March 2003 or 3 March 2026" in text) == ("ambiguous", True)


def test_a_setting_that_the_dates_contradict_is_refused(day):
    rows = day.rows("{day:%d-%m-%Y} {hour:02}:00")
    assert refusal_of(rows, dates="month-first")[:2] == ("bad-time", "A2")
    assert "--day" in refusal_of(rows, day=APRIL.day)[2]


@pytest.mark.parametrize("form", ["{day} {next:02}:00", "{next:02}:00"])
def test_times_that_may_be_ends_need_settling(day, form):
    code, cell, text = refusal_of(day.rows(form), day=day.day)
    assert (code, cell, "sheet.times" in text) == ("ambiguous", "A2", True)
    assert values_in(day.rows(form), day=day.day, times="end") == day.expected
    assert values_in(day.rows(form, headings=["Hour ending"]), day=day.day) == day.expected


def test_ends_may_be_written_by_the_new_time(day):
    ends = [f"{hour:02}:00" for hour in (*day.hours[1:], 0)]
    rows = [["End", OTHER], *zip(ends, day.values, strict=True)]
    assert values_in(rows, day=day.day) == day.expected


def test_a_part_of_a_day_does_not_show_whether_it_has_starts():
    rows = [["Time", OTHER], *SUMMER.rows()[13:]]
    assert refusal_of(rows)[0] == "ambiguous"
    assert refusal_of(rows, times="start")[0] == "part-of-a-day"
    assert values_in(rows, times="start", tolerate=["part-of-a-day"]) == SUMMER.expected[12:]


def test_a_heading_and_a_setting_may_not_disagree():
    assert refusal_of(SUMMER.rows(headings=["Start"]), times="end")[0] == "ambiguous"


@pytest.mark.parametrize("marked", [("2A", "2B"), ("02:00A", "02:00B"), ("2A:00", "2B:00")])
def test_the_hour_that_comes_twice_may_be_marked(marked):
    rows = with_cell(with_cell(AUTUMN.rows("{hour:02}:00"), 4, 0, marked[0]), 5, 0, marked[1])
    assert values_in(rows, day=AUTUMN.day) == AUTUMN.expected
    rows[3], rows[4] = rows[4], rows[3]
    assert refusal_of(rows, day=AUTUMN.day)[:2] == ("bad-time", "A4")


def test_it_may_be_marked_by_the_name_of_the_time():
    names = ["CEST"] * 3 + ["CET"] * 22
    rows = [
        [f"{time} {name}", value]
        for (time, value), name in zip(AUTUMN.rows()[1:], names, strict=True)
    ]
    assert values_in([["Time", OTHER], *rows]) == AUTUMN.expected


@pytest.mark.parametrize(
    ("form", "cells"),
    [
        ("{hour:02}:00", ("A4", "A5")),
        ("{hour:02}:00-{next:02}:00", ("A4", "A5")),
        ("{position}", ("A25", "A25")),
    ],
)
def test_24_rows_are_refused_for_a_day_of_23_or_25_hours(form, cells):
    for day, cell in zip((SPRING, AUTUMN), cells, strict=True):
        code, where, text = refusal_of(SUMMER.rows(form), day=day.day)
        assert (code, where, f"has {len(day.hours)} hours" in text) == ("bad-time", cell, True)


@pytest.mark.parametrize("form", ["{hour:02}:00", "{hour:02}:00-{next:02}:00", "{position}"])
def test_a_missing_repeated_or_misplaced_row_is_refused(day, form):
    rows = day.rows(form)
    for wrong in (
        rows[:9] + rows[10:],
        rows[:9] + rows[8:],
        [*rows[:9], rows[10], rows[9], *rows[11:]],
    ):
        assert refusal_of(wrong, day=day.day)[:2] == ("bad-time", "A10")


def test_a_start_in_the_hour_that_comes_twice_must_be_clear():
    rows = [["Time", OTHER], ["2026-10-25 02:00-02:15", 5], ["2026-10-25 02:15-02:30", 6]]
    assert refusal_of(rows)[:2] == ("ambiguous", "A2")


def test_times_with_no_date_never_run_into_the_next_day():
    rows = SUMMER.rows("{hour:02}:00")
    assert refusal_of(rows + rows[1:5], day=SUMMER.day)[:2] == ("bad-time", "A26")


def test_one_time_alone_has_no_length():
    assert "how long" in refusal_of(SUMMER.rows()[:2])[2]


def test_days_and_months_follow_the_calendar():
    days = [["Day", OTHER], ["2026-10-24", 5], ["2026-10-25", 6], ["2026-10-26", 7]]
    assert [end - start for start, end, _ in values_in(days)] == [24 * HOUR, 25 * HOUR, 24 * HOUR]
    months = [["Month", OTHER], ["2026-02-01", 5], ["2026-03-01", 6]]
    assert [end - start for start, end, _ in values_in(months)] == [672 * HOUR, 743 * HOUR]


def test_the_domain_gives_the_zone_only_where_it_is_known():
    rows = SUMMER.rows()
    assert schedule_in(rows, domain="10YFI-1--------U").interval.start == SUMMER.start - HOUR
    assert schedule_in(rows, domain="10YBE----------2").interval.start == SUMMER.start
    assert "sheet.timezone" in refusal_of(rows, domain="10YPT-REN------W")[2]
    in_lisbon = schedule_in(rows, domain="10YPT-REN------W", timezone="Europe/Lisbon")
    assert in_lisbon.interval.start == SUMMER.start + HOUR
