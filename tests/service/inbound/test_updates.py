"""An update is added to a position, so a day of it that was accepted never goes again."""

from pathlib import Path

import pytest

from gateway.service.channels.files import FileOutbox
from tests.builders.traffic import acknowledgement_of, aperak_of, new_document, new_program
from tests.service.support.harness import operator, trader
from tests.service.support.probes import alarms_on, got, heard, hurry
from tests.service.support.updates import FROM_XML, update
from tests.support import printed_codes, run


@pytest.fixture
def half_accepted(each_site):
    site = each_site.configure(*FROM_XML)
    site.send("trader", update(1, 2))
    site.send("operator", aperak_of("U-20260615", 29))
    site.send("operator", aperak_of("U-20260616", 27))
    assert got(site, "operator") == ["DELFOR U-20260615 1", "DELFOR U-20260616 2"]
    assert heard(site) == ["U/1 no"]
    return site


def test_a_resend_has_only_the_rejected_day(half_accepted):
    assert run("messages", "resend", 1).exit_code == 0
    half_accepted.step()
    assert got(half_accepted, "operator") == ["DELFOR U-20260616 2"]


def test_so_has_a_correction_which_is_accepted_with_that_day(half_accepted):
    site = half_accepted
    site.send("trader", update(1, 3))
    assert got(site, "operator") == ["DELFOR U-V2-20260616 3"]
    site.send("operator", aperak_of("U-V2-20260616"))
    assert heard(site) == ["U/1 yes"]


def test_a_correction_that_changes_the_accepted_day_is_refused(half_accepted):
    site = half_accepted
    site.send("trader", update(5, 3))
    assert (got(site, "operator"), heard(site)) == ([], ["U/1 no"])
    assert "update-twice" in printed_codes(run("messages", "show", 4).stdout)


def test_dismissing_a_stuck_update_delivers_none_of_its_days(site):
    site.configure("attempts = 2", *FROM_XML)
    Path("operator/out").rmdir()
    site.send("trader", update(1, 2))
    hurry(site)
    Path("operator/out").mkdir()
    assert run("messages", "dismiss", 1).exit_code == 0
    hurry(site)
    assert (got(site, "operator"), heard(site)) == ([], ["U/1 no"])
    site.send("trader", update(1, 2))
    assert [line[-10:] for line in got(site, "operator")] == ["20260615 1", "20260616 2"]


def test_of_one_that_is_given_up_halfway_only_the_missing_day_goes_again(site, monkeypatch):
    def stage(self, parcel, real=FileOutbox.stage):
        if "U-20260615" in parcel.name:
            raise OSError("no room")
        real(self, parcel)

    monkeypatch.setattr(FileOutbox, "stage", stage)
    site.configure("attempts = 1", *FROM_XML).send("trader", update(1, 2))
    site.send("operator", aperak_of("U-20260616"))
    run("messages", "dismiss", 1)
    site.send("trader", update(1, 2))
    assert got(site, "operator") == ["DELFOR U-20260616 2", "DELFOR U-V2-20260615 1"]


def test_so_is_one_that_sets_the_accepted_day_to_zero(half_accepted):
    half_accepted.send("trader", update(0, 3))
    assert (got(half_accepted, "operator"), heard(half_accepted)) == ([], ["U/1 no"])


@pytest.mark.parametrize("has_left", [False, True])
def test_a_day_that_was_resent_is_not_corrected_until_its_verdict_comes(half_accepted, has_left):
    site = half_accepted
    run("messages", "resend", 1)
    if has_left:
        site.step()
    site.send("trader", update(1, 3))
    assert (got(site, "operator"), heard(site)) == (["DELFOR U-20260616 2"], ["U/1 no"])
    site.send("operator", aperak_of("U-20260616", 27).replace(b"141200", b"141201"))
    site.send("trader", update(1, 3))
    assert got(site, "operator") == ["DELFOR U-V2-20260616 3"]


def test_a_rejected_second_version_of_an_xml_update_can_be_corrected(site):
    site.configure(trader(format="energinet-v2"), operator())
    for version, value, verdict in ((1, 1, "A01"), (2, 2, "A02"), (2, 3, None)):
        site.send("trader", new_document("U", version, value, ProcessType="A02"))
        if verdict:
            site.send("operator", acknowledgement_of("U", version, verdict))
    assert got(site, "operator") == ["XML U/1 1", "XML U/2 2", "XML U/3 3"]


def test_a_program_that_comes_again_after_its_update_is_an_alarm(site):
    site.configure("attempts = 1", trader(), operator())
    Path("operator/out").rmdir()
    site.send("trader", program := new_program("E1"))
    Path("operator/out").mkdir()
    site.send("trader", new_program("U1", 5, kind="update"))
    run("messages", "dismiss", 1)
    site.send("trader", program)
    assert (got(site, "operator"), alarms_on(site)) == (["XML U1/1 5", "XML E1/2 1"], [3])


def test_a_late_no_to_the_accepted_day_is_a_no_to_the_correction(half_accepted):
    site = half_accepted
    site.send("trader", update(1, 3))
    site.send("operator", aperak_of("U-20260615", 27))
    site.send("operator", aperak_of("U-V2-20260616"))
    assert heard(site) == ["U/1 no"]
