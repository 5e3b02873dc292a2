"""The same checks as for ours, told in the user's names and at the user's lines."""

import re
import socket
from pathlib import Path

import pytest
from lxml import etree

from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.files import EXAMPLE_PLAN, ROOT, shared
from tests.builders.outputs import body, tagged, values_of
from tests.builders.own import EXPORT, MixedSchema, own_formats
from tests.builders.times import day
from tests.support import printed_codes, run

STYLESHEET = (
    '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" '
    'xmlns:exsl="http://exslt.org/common" extension-element-prefixes="exsl">{}</xsl:stylesheet>'
)


@pytest.fixture(autouse=True)
def settings():
    return own_formats()


def define(*lines, extends="energinet-v2"):
    head = "[[format]]", 'name = "own"', f'extends = "{extends}"'
    Path("gateway.toml").write_text("\n".join([*head, *lines]))


def written(to, data=EXAMPLE_PLAN, *flags):
    result = run("translate", "-", "--to", to, *flags, stdin=data)
    assert result.exit_code == 0, result.stderr
    return result.stdout_bytes


def refused(data, *flags, command="validate"):
    result = run(command, "-", *flags, stdin=data)
    assert result.exit_code == 1, result.output
    return result.stderr


def line_of(data, text):
    return data[: data.index(text)].count(b"\n") + 1


def test_the_parents_schema_judges_under_the_users_names():
    data = written("house").replace(b'"-3.250"', b'"much"')
    told = refused(data)
    assert f":{line_of(data, b'much')}: error: schema" in told and "Amount" in told
    assert "/Plan/ScheduleTimeSeries/Period/Interval[2]/Amount" in told and "Qty" not in told


@pytest.mark.parametrize(
    ("own", "parents"), [("PlanId", "MessageIdentification"), ("Amount", "Qty")]
)
def test_the_parents_name_is_not_the_dialects(own, parents):
    assert own in refused(written("house").replace(own.encode(), parents.encode()))


def test_elements_out_of_order_are_refused():
    lines = written("house").split(b"\n")
    lines[2], lines[3] = lines[3], lines[2]
    assert "PlanId" in refused(b"\n".join(lines))


def test_a_users_schema_judges_every_point_both_ways():
    mixed = MixedSchema(1)
    Path("own.xsd").write_text(mixed.text)
    Path("gateway.toml").write_text(run("suggest", "own.xsd").stdout)
    data = ess_schedule(ess_series(ess_period(day(*[1] * 50, "1.5"))))
    own = written("own", data)
    Path("own.xsd").write_text(mixed.text.replace("xs:decimal", "xs:integer"))
    assert "schema" in printed_codes(refused(own))
    assert "invalid-output" in printed_codes(refused(data, "--to", "own", command="translate"))


def by_a_schema_that_allows_anything():
    """Gives a sound document, and its schema's names."""
    mixed = MixedSchema(1)
    text = re.sub(
        r'(<xs:element name="(?!Plan|start|end)[^"]*")>', r'\1 minOccurs="0">', mixed.text
    )
    Path("own.xsd").write_text(text)
    Path("gateway.toml").write_text(run("suggest", "own.xsd").stdout)
    return etree.fromstring(written("own")), mixed.names


@pytest.mark.parametrize(
    "name",
    [
        "Qty",
        "Pos",
        "Resolution",
        "TimeInterval",
        "MeasurementUnit",
        "BusinessType",
        "MessageDateTime",
        "SenderIdentification",
        "MessageIdentification",
        "ScheduleTimeInterval",
    ],
)
def test_what_nothing_can_stand_in_for_is_demanded_whatever_the_schema_allows(name):
    root, names = by_a_schema_that_allows_anything()
    element = root.find(f"{{*}}{names[name]}")
    element = root.find(f".//{{*}}{names[name]}") if element is None else element
    element.getparent().remove(element)
    assert printed_codes(refused(etree.tostring(root))) == ["missing-value"]


@pytest.mark.parametrize(
    ("name", "status", "code"), [("Qty", 1, "stray-quantity"), ("Product", 0, "unused")]
)
def test_an_attribute_that_the_users_schema_allows_is_not_dropped_in_silence(name, status, code):
    root, names = by_a_schema_that_allows_anything()
    attribute = '<xs:attribute name="sign"/>'
    text = re.sub(
        r'(<xs:attribute name="v"|</xs:extension>)', attribute + r"\1", Path("own.xsd").read_text()
    )
    Path("own.xsd").write_text(text)
    assert f"sign of {names[name]}" in run("suggest", "own.xsd").stderr
    root.find(f".//{{*}}{names[name]}").set("sign", "-")
    result = run("translate", "-", stdin=etree.tostring(root))
    assert (result.exit_code, printed_codes(result.stderr)) == (status, [code])


def test_a_dialect_that_keeps_its_parents_root_is_told_by_its_names():
    define('rename = { Qty = "Amount" }')
    own, parents = written("own"), written("energinet-v2")
    assert ["own" in run("validate", "-", stdin=data).output for data in (own, parents)] == [
        True,
        False,
    ]
    assert run("validate", "-", stdin=parents).exit_code == 0


def test_a_copy_of_a_packaged_table_with_other_names_and_another_order():
    table = (ROOT / "mappings/xml/energinet-v13.toml").read_text()
    position, quantity = "position  Position  count\n", "values    Quantity  quantity\n"
    table = table.replace(position + quantity, quantity + position).replace("InParty?", "Buyer?")
    Path("own.toml").write_text(table.replace("MarketScheduleDocument/v13", "Own/v1"))
    define('table = "own.toml"')
    own = written("own", EXAMPLE_PLAN, "--verify", "--unit", "MAW")
    assert values_of(own, "Quantity", "Position", "Buyer")[:3] == ["8710001123456", "12.500", "1"]
    assert "Quantity" in refused(own.replace(b"12.500", b"much"))


@pytest.mark.parametrize(
    ("element", "status", "code"),
    [
        ("OutParty", 1, "meaning-lost"),
        ("Product", 0, None),
        ("MeasurementUnit", 1, "missing-setting"),
    ],
)
def test_what_a_table_has_no_element_for(element, status, code):
    define('root = "Plan"', f'table.schedule.without = ["{element}"]')
    result = run("translate", "-", "--to", "own", "--verify", stdin=EXAMPLE_PLAN)
    assert (result.exit_code, printed_codes(result.stderr)[:1]) == (status, [code] * status)


@pytest.mark.parametrize(
    ("extends", "line", "complaint"),
    [
        ("energinet2", "", "extends is 'energinet2'; did you mean 'energinet-v2'?"),
        (
            "ess-2.3",
            'renames = { A = "B" }',
            "unknown key 'renames' in format[1]; did you mean 'rename'?",
        ),
        ("ess-2.3", 'rename = { MessageId = "B" }', "did you mean 'MessageIdentification'?"),
        ("ess-2.3", 'rename = { Qty = "a b" }', "rename.Qty is 'a b'"),
        ("ess-2.3", 'root = "A"\nrename = { Qty = "Pos" }', "two elements named 'Pos'"),
        ("ess-2.3", 'root = "<"', "root is '<'"),
        ("ess-2.3", 'xsd = "absent.xsd"', "xsd is"),
        ("ess-2.3", 'xsd = "export.xml"', "no usable schema"),
        (
            "ess-2.3",
            'identifier = "DELFOR:D:96A:ZZ:X"',
            "identifier has no place in an XML dialect",
        ),
        ("ess-2.3", 'table = "absent.toml"', "table is"),
        ("ess-2.3", "table = 5", "expected a table"),
        ("ess-2.3", 'table.value = "text"', "did you mean 'values'?"),
        ("ess-2.3", "table.records = 5", "table.records is 5"),
        ("ess-2.3", "table.schedule = false", "table.schedule is false"),
        ("ess-2.3", 'table.records.point = "postion Pos count"', "did you mean 'position'?"),
        ("ess-2.3", 'table.records.point = "position Pos cont"', "did you mean 'count'?"),
        (
            "ess-2.3",
            'table.records.point = "position Pos"',
            "expected a field, an element and a codec",
        ),
        ("ess-2.3", 'table.records.point = "position Pos* count"', "expected no * or +"),
        ("ess-2.3", 'table.records.point = "point"', "holds itself"),
        ("ess-2.3", 'table.records.point = "position x:Pos count"', "prefix"),
        ("ess-2.3", 'table.records.period = "points Interval point"', "expected * or +"),
        ("ess-2.3", 'read_xslt = "from-export.xsl"', "root is required"),
        ("ess-2.3", 'root = "A"\nread_xslt = "export.xml"', "read_xslt is no usable stylesheet"),
        ("ess-2.3", 'table.records.piont = "position Pos count"', "did you mean 'point'?"),
        ("ess-2.3", 'table.schedule.without = ["InPrty"]', "did you mean 'InParty'?"),
        ("ess-2.3", 'table.rename.Qtyy = "A"', "table.rename has 'Qtyy'"),
        ("ess-2.3", 'table.rename.Qty = "A b"', "expected an element's name"),
        ("ess-2.3", "table.sizes.id = -1", "above zero"),
        ("ess-2.3", 'namespace = "a b"', "expected a URI"),
        ("ess-2.3", 'rename = { InParty = "OutParty", OutParty = "InParty" }', "told apart"),
        ("ediel", 'rename = { "NAD+FR" = "NAD+DO", "NAD+DO" = "NAD+FR" }', "told apart"),
        ("ediel", 'root = "A"', "root has no place in a DELFOR"),
        ("ediel", 'identifier = "ORDERS"', "identifier is 'ORDERS'"),
        ("ediel", 'rename = { "NAD+FRM" = "NAD+MS" }', "did you mean 'NAD+FR'?"),
        ("ediel", 'rename = { "NAD+FR" = "LOC+MS" }', "expected NAD+"),
        ("ediel", 'rename = { "NAD+FR" = "NAD+DO" }', "stands for something else"),
        ("ediel", '[[format]]\nname = "own"\nextends = "ediel"', "name is taken"),
    ],
)
def test_a_mistake_is_reported_on_loading(extends, line, complaint):
    define(line, extends=extends)
    result = run("formats")
    assert (result.exit_code, complaint in result.stderr) == (2, True), result.stderr


# Stylesheets


def styled(inside):
    Path("own.xsl").write_text(STYLESHEET.format(inside))
    define('root = "Export"', 'read_xslt = "own.xsl"', extends="energinet-v1")


def test_a_fault_is_traced_back_through_the_stylesheet():
    told = refused(EXPORT.replace(b"-3.25", b"much"))
    assert f":{line_of(EXPORT, b'-3.25')}: error" in told and "at /Export/Purchase/MW[2]" in told


def test_a_format_with_only_one_stylesheet_says_so(settings):
    Path("gateway.toml").write_text(settings.replace('write_xslt = "to-export.xsl"', ""))
    assert "read and not written" in run("formats").stdout
    assert "erp is read and not written" in refused(
        EXAMPLE_PLAN, "--to", "erp", command="translate"
    )
    assert values_of(written("ess-2.3", EXPORT), "Qty") == ["12.5", "-3.25"]
    Path("gateway.toml").write_text(settings.replace('read_xslt = "from-export.xsl"', ""))
    assert "not-verified" in refused(EXAMPLE_PLAN, "--to", "erp", command="translate")
    tolerated = ("--to", "erp", "--tolerate", "not-verified")
    assert run("translate", "-", *tolerated, stdin=EXAMPLE_PLAN).exit_code == 0
    assert "written and not read" in refused(
        EXAMPLE_PLAN, *tolerated, "--verify", command="translate"
    )


def test_what_a_stylesheet_changes_is_refused_and_what_it_drops_is_a_loss():
    assert "verify" in printed_codes(
        refused(EXAMPLE_PLAN, "--to", "erp", "--unit", "KWT", command="translate")
    )
    result = run("translate", "-", "--to", "erp", "--message-version", 2, "-v", stdin=EXAMPLE_PLAN)
    assert (result.exit_code, "erp does not keep this: version" in result.stderr) == (0, True)


def test_a_stylesheet_reads_and_writes_no_file_and_reaches_no_server():
    Path("secret.xml").write_text("<a>SECRET</a>")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        for inside in (
            f"""<xsl:copy-of select="document('{Path("secret.xml").absolute()}')"/>""",
            f"""<xsl:copy-of select="document('http://127.0.0.1:{server.getsockname()[1]}/')"/>""",
            f'<exsl:document href="{Path("made.xml").absolute()}"><a/></exsl:document>',
        ):
            styled(f'<xsl:template match="/"><a>{inside}</a></xsl:template>')
            told = refused(EXPORT)
            assert "own.xsl failed" in told and "SECRET" not in told
        with pytest.raises(BlockingIOError):
            server.accept()
    assert not Path("made.xml").exists()
    styled('<xsl:include href="from-export.xsl"/>')
    assert "reads another file" in run("formats").stderr


@pytest.mark.parametrize("calls", [1, 2], ids=["for ever deeper", "for ever wider"])
def test_one_that_runs_away_is_stopped(calls):
    call = (
        '<xsl:call-template name="t"><xsl:with-param name="n" select="$n + 1"/></xsl:call-template>'
    )
    test = "true()" if calls == 1 else "$n &lt; 99"
    styled(
        '<xsl:template match="/" name="t"><xsl:param name="n" select="0"/>'
        f'<xsl:if test="{test}">{call * calls}</xsl:if></xsl:template>'
    )
    assert printed_codes(refused(EXPORT, "--limit", "xslt_seconds=1")) == ["stylesheet"]


@pytest.mark.parametrize("inside", ["<Other/>", "text", ""])
def test_one_that_gives_something_else(inside):
    styled(f'<xsl:template match="/">{inside}</xsl:template>')
    assert printed_codes(refused(EXPORT)) == ["stylesheet"]


# DELFOR


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("own-identifier", 'identifier = "DELFOR:D:96A:ZZ:E2DK02"'),
        ("own-qualifiers", 'rename = { "NAD+FR" = "NAD+MS", "NAD+DO" = "NAD+MR" }'),
    ],
)
def test_the_reported_cases_go_both_ways(name, line):
    data = shared(f"cases/reported/{name}.edi").read_bytes()
    Path("gateway.toml").unlink()
    assert "gateway suggest" in refused(data)
    define(line, extends="ediel")
    xml = written("energinet-v2", data)
    assert xml == written("energinet-v2", shared("cases/reported/plan.edi").read_bytes())
    back = written("own", xml)
    assert (tagged(back, "UNH"), body(back)) == (tagged(data, "UNH"), body(data))


def test_a_qualifier_that_the_partner_has_given_up_means_nothing():
    told = refused(written("mill").replace(b"NAD+MS", b"NAD+FR"))
    assert "needs a NAD+MS" in told and "does not use NAD+FR" in told


def test_two_qualifiers_may_change_places():
    define(
        'identifier = "DELFOR:D:96A:ZZ:X1"',
        'rename = { "NAD+FR" = "NAD+DO", "NAD+DO" = "NAD+FR" }',
        extends="ediel",
    )
    own = written("own", EXAMPLE_PLAN, "--verify")
    assert tagged(own, "NAD+DO") == ["NAD+DO+8710001123456::9"]


def test_a_renamed_qualifier_of_every_point_is_still_checked():
    define('identifier = "DELFOR:D:96A:ZZ:X1"', 'rename = { "DTM+324" = "DTM+2" }', extends="ediel")
    own = written("own", EXAMPLE_PLAN, "--verify")
    assert len(tagged(own, "DTM+2:")) == 2
    assert "DTM+2:" in refused(own.replace(b"0200:Z13", b"2500:Z13"))


@pytest.mark.parametrize("old", [b"urn:example", b"Plan"])
def test_an_unknown_namespace_or_root_names_suggest(old):
    assert "gateway suggest" in refused(written("house").replace(old, b"other"))


@pytest.mark.parametrize(
    ("version", "instead", "named"),
    [
        ("1.0", '<xsl:apply-template select="Purchase"/>', "xsl:apply-template,"),
        ("2.0", '<xsl:for-each-group select="Purchase" group-by="@id"/>', "xsl:for-each-group"),
        ("1.0", '<xsl:apply-templates selct="Purchase"/>', "selct"),
    ],
)
def test_a_stylesheet_with_an_unknown_instruction_is_refused(version, instead, named):
    path = Path("from-export.xsl")
    text = path.read_text().replace('<xsl:apply-templates select="Purchase"/>', instead)
    path.write_text(text.replace('stylesheet version="1.0"', f'stylesheet version="{version}"'))
    result = run("translate", "-", "--to", "ess-2.3", stdin=EXPORT)
    assert (result.exit_code, result.stdout) == (2, "")
    assert f"line 16 has {named}" in result.stderr


def test_a_table_that_groups_its_header_under_another_name_is_judged_by_its_parent():
    table = (ROOT / "mappings/xml/energinet-v13.toml").read_text()
    table = table.replace("  header\n", "  top\n").replace("\nheader =", "\ntop =")
    Path("own.toml").write_text(table.replace("MarketScheduleDocument/v13", "Own/v1"))
    define('table = "own.toml"', extends="energinet-v13")
    own = written("own", EXAMPLE_PLAN, "--verify")
    assert "DocumentVersion" in refused(
        own.replace(b'DocumentVersion v="1"', b'DocumentVersion v="0"')
    )
