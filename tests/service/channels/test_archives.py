"""A partner may send zip and gzip."""

import gzip

from tests.builders.archives import zipped
from tests.builders.files import case
from tests.builders.traffic import new_program
from tests.service.support.harness import operator, trader
from tests.service.support.web import client, words
from tests.support import content, run


def test_each_member_goes_on_once_and_a_faulty_one_is_shown_under_its_name(site):
    site.configure(trader(), operator())
    members = {
        "1.edi": new_program("E1"),
        "2.edi": new_program("E2", 7, made="1200"),
        "3 <b>.edi": case("faulty/wrong-total.edi"),
    }
    site.send("trader", data := zipped(members))
    assert [content(each).version for each in site.take("operator")] == [1, 2]
    page = client(site).get("/messages/3").text
    assert "The member 3 <b>.edi" in words(page)
    assert ('class="marked"' in page, "<b>.edi" in page) == (True, False)
    original = client(site).get("/messages/1/original")
    assert (original.content, "message-1.zip" in original.headers["content-disposition"]) == (
        data,
        True,
    )
    assert "3 <b>.edi" in run("messages", "show", 3).stdout
    site.send("trader", gzip.compress(members["2.edi"]))
    assert site.take("operator") == []
    assert "duplicate" in run("messages", "show", 4).stdout


def test_a_gzip_that_is_still_being_written_waits(site):
    site.configure(trader(), operator())
    site.send("trader", gzip.compress(new_program("E1"))[:-4])
    assert run("messages", "show", 1).exit_code != 0
