"""zip and gzip, wherever a file is read."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import tarfile
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gateway
from tests.builders.archives import put, tree, zipped
from tests.builders.files import EXAMPLE_PLAN, case
from tests.builders.traffic import new_program
from tests.support import (
    GATEWAY,
    codes,
    content,
    convert,
    errors,
    printed_codes,
    read,
    run,
)

ONE, TWO, BAD = new_program("E1"), new_program("E2"), case("faulty/wrong-total.edi")
FORMS = {
    "zip": zipped({"a.edi": ONE}),
    "stored": zipped({"a.edi": ONE}, zipfile.ZIP_STORED),
    "gzip": gzip.compress(ONE),
    "gzip in two parts": gzip.compress(ONE[:99]) + gzip.compress(ONE[99:]),
    "gzip in zip": zipped({"a.edi.gz": gzip.compress(ONE)}),
    "zip in gzip": gzip.compress(zipped({"a.edi": ONE})),
    "zip in zip": zipped({"inner": zipped({"a.edi": ONE})}),
    "workbook in zip": zipped({"a.xlsx": convert(ONE, "xlsx")}),
    "from a Mac": zipped({"d/": "", "d/a.edi": ONE, "__MACOSX/d/._a.edi": "x", "d/.DS_Store": "x"}),
    "from Windows": zipped({"d\\": "", "d\\a.edi": ONE, "d\\Thumbs.db": "x", "desktop.ini": "x"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_command_reads_it_whatever_its_name(form):
    put({"packed.txt": FORMS[form], "plain.edi": ONE})
    assert content(FORMS[form]).series[0].periods == content(ONE).series[0].periods
    for command in (["translate", "--to", "cim-5.2"], ["show", "--csv"]):
        expected = run(*command, "plain.edi").stdout
        assert run(*command, "packed.txt").stdout == expected
        assert run(*command, "-", stdin=FORMS[form]).stdout == expected
    for command in (["validate"], ["ack"], ["suggest"], ["show", "--html"], ["diff", "plain.edi"]):
        assert run(*command, "packed.txt").exit_code == 0


def test_a_zip_is_like_a_folder():
    members = {"2026/a.edi": ONE, "2026/bad.edi": BAD, "b.edi.gz": gzip.compress(TWO)}
    put({"in/june.zip": zipped(members), "in/c.edi.gz": gzip.compress(ONE)})
    result = run("translate", "in", "-o", "out")
    assert tree() == ["c.xml", "june/2026/a.xml", "june/b.xml"]
    assert "in/june.zip/2026/bad.edi:1: error: control-total" in result.stderr
    assert "4 files: 3 translated, 1 refused" in result.stderr
    run("translate", "in/june.zip", "-o", "alone")
    assert tree("alone") == ["2026/a.xml", "b.xml"]
    assert "3 done before" in run("translate", "in", "-o", "out", "--resume").stderr


def test_findings_of_reading_and_of_writing_name_the_member():
    data = zipped({"bad.edi": BAD, "in.zip": zipped({"plan.edi": EXAMPLE_PLAN})})
    with pytest.raises(gateway.Refused) as refused:
        gateway.translate(data, "edine")
    assert {each.place.member for each in refused.value.findings} == {"bad.edi", "in.zip/plan.edi"}
    assert refused.value.findings[0].describe("x.zip").startswith("x.zip/bad.edi:1: error")


def test_members_come_in_the_order_of_their_numbers():
    data = zipped({"v10.edi": TWO, "v9.edi": ONE})
    assert [message.content.id for message in read(data)] == ["E1", "E2"]


def test_each_members_interchange_gets_its_own_contrl():
    members = {name: data.replace(b"UNT+", b"UNT+9") for name, data in (("a", ONE), ("b", TWO))}
    assert run("ack", "-", stdin=zipped(members)).stdout.count("UCI+") == 2


def test_no_name_leads_out_of_the_output_folder_and_no_member_is_lost():
    names = [
        "../up.edi",
        "/top.edi",
        "a/../../b.edi",
        "..\\w.edi",
        "C:\\c.edi",
        "./x",
        "x",
        "x",
        "X",
    ]
    put({"in.zip": zipped([(name, new_program(f"E{n}")) for n, name in enumerate(names)])})
    assert run("translate", "in.zip", "-o", "deep/out").exit_code == 0
    assert [name for name in tree(".") if not name.startswith("deep/out/")] == ["in.zip"]
    ids = sorted(content(Path("deep/out", name).read_bytes()).id for name in tree("deep/out"))
    assert ids == [f"E{n}" for n in range(len(names))]


def as_tar():
    with tarfile.open(fileobj=(output := io.BytesIO()), mode="w") as file:
        file.addfile(tarfile.TarInfo("a.edi"))
    return output.getvalue()


def encrypted():
    data = bytearray(zipped({"a.edi": ONE}))
    data[6] |= 1
    data[data.rindex(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (FORMS["zip"][:-30], "zip archive or workbook is damaged"),
        (FORMS["gzip"][:-9], "gzip archive is damaged"),
        (FORMS["stored"].replace(b"E1", b"E7"), "member is damaged"),
        (encrypted(), "encrypted"),
        (zipped({}), "holds no file"),
        (zipped({"a.edi": ONE}, zipfile.ZIP_BZIP2), "method 12"),
        (as_tar(), "tar archive"),
        (gzip.compress(as_tar()), "tar archive"),
        (bz2.compress(ONE), "bzip2 archive"),
        (lzma.compress(ONE), "xz archive"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "7z archive"),
        (b"Rar!\x1a\x07\x01\0", "rar archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_that_cannot_be_unpacked_is_named_as_what_it_is(data, said):
    put({"in/odd": data, "in/sound.edi": ONE})
    rows = json.loads(run("validate", "in", "--json").stdout)["files"]
    assert [row["status"] for row in rows] == ["refused", "done"]
    (finding,) = rows[0]["findings"]
    assert (finding["code"], said in finding["message"]) == ("archive", True)


def nested(depth):
    return zipped({"in.zip": nested(depth - 1)}) if depth else ONE


def zeros(megabytes):
    return gzip.compress(bytes(10**7), 9) * (megabytes // 10)


def with_a_false_size():
    """Its entry says 100 bytes, and it has 400 MB."""
    with zipfile.ZipFile(
        output := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as file:
        with file.open("a", "w") as member:
            for _ in range(40):
                member.write(bytes(10**7))
        file.infolist()[0].file_size = 100
    return output.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: zeros(3000), "limits.unpacked_size"),
        (lambda: zipped({str(n): zeros(150) for n in range(20)}), "limits.unpacked_size"),
        (lambda: nested(5), "limits.archive_depth"),
        (lambda: b"PK\x03\x04" + (b"PK\x01\x02" + bytes(42)) * 200_000, "limits.members"),
        (with_a_false_size, "damaged"),
    ],
    ids=["gzip", "gzips in a zip", "depth", "members", "a false size"],
)
def test_one_past_a_limit_is_refused_whole_under_a_cap_of_1_gb(make, said):
    resource = pytest.importorskip("resource")
    Path("bomb").write_bytes(make())
    done = subprocess.run(
        [*GATEWAY, "translate", "bomb", "-o", "out"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    assert (done.returncode, len(printed_codes(done.stderr))) == (1, 1), done.stderr
    assert (said in done.stderr, tree(".")) == (True, ["bomb"])


@pytest.mark.parametrize(
    ("limit", "enough"), [("members", 2), ("messages", 2), ("points", 2 * 96), ("archive_depth", 2)]
)
def test_a_limit_holds_for_all_members_together(limit, enough):
    data = zipped({"a": ONE, "b": gzip.compress(TWO)})
    assert errors(data, limits=gateway.Limits(**{limit: enough})) == []
    assert codes(errors(data, limits=gateway.Limits(**{limit: enough - 1}))) == ["limit"]


@given(st.sampled_from(["zip", "gzip", "zip in zip", "gzip in zip"]), st.data())
def test_a_changed_byte_gives_a_finding_or_the_same_schedule(form, data):
    damaged = bytearray(FORMS[form])
    damaged[data.draw(st.integers(0, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    (message,) = read(bytes(damaged))
    assert message.refused or message.content == content(ONE)


def test_a_name_in_utf_8_is_read_as_that_though_the_zip_does_not_say_so():
    put(
        {
            "in.zip": zipped({"PlXXn.edi": ONE, "PlYn.edi": ONE})
            .replace(b"PlXXn", "Plän".encode())
            .replace(b"PlYn", "Plén".encode("cp437"))
        }
    )
    assert run("translate", "in.zip", "-o", "out/").exit_code == 0
    assert [Path(name).name for name in tree()] == ["Plän.xml", "Plén.xml"]
