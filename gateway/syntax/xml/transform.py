"""Runs a user's XSLT 1.0 stylesheet, without access to files or the network.

libxslt cannot be interrupted, so this file is run as a script in a separate process. It imports
nothing from the gateway, so that it starts quickly.
"""

import sys
from pathlib import Path

from lxml import etree

_XSL = "{http://www.w3.org/1999/XSL/Transform}"
# The elements of XSLT 1.0, with their attributes. libxslt silently ignores any others.
_TOP = "id version extension-element-prefixes exclude-result-prefixes"
_ELEMENTS = {
    **dict.fromkeys(("stylesheet", "transform"), _TOP),
    **dict.fromkeys(("apply-imports", "choose", "otherwise", "comment", "fallback"), ""),
    **dict.fromkeys(("call-template", "processing-instruction"), "name"),
    **dict.fromkeys(("param", "variable", "with-param"), "name select"),
    **dict.fromkeys(("copy-of", "for-each"), "select"),
    **dict.fromkeys(("if", "when"), "test"),
    **dict.fromkeys(("preserve-space", "strip-space"), "elements"),
    "apply-templates": "select mode",
    "attribute": "name namespace",
    "attribute-set": "name use-attribute-sets",
    "copy": "use-attribute-sets",
    "decimal-format": "name decimal-separator grouping-separator infinity minus-sign NaN percent "
    "per-mille zero-digit digit pattern-separator",
    "element": "name namespace use-attribute-sets",
    "key": "name match use",
    "message": "terminate",
    "namespace-alias": "stylesheet-prefix result-prefix",
    "number": "level count from value format lang letter-value grouping-separator grouping-size",
    "output": "method version encoding omit-xml-declaration standalone doctype-public "
    "doctype-system cdata-section-elements indent media-type",
    "sort": "select lang data-type order case-order",
    "template": "match name priority mode",
    "text": "disable-output-escaping",
    "value-of": "select disable-output-escaping",
}


class StylesheetError(Exception):
    """The stylesheet cannot be read or compiled, or uses something that is not allowed."""

    pass


def compile_stylesheet(path: Path) -> etree.XSLT:
    """Check and compile a stylesheet. Raise Failed if it is unusable."""
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True)
    try:
        root = etree.fromstring(path.read_bytes(), parser)
        # libxslt fetches these at compile time, when the access control does not apply.
        for element in root.iter(f"{_XSL}include", f"{_XSL}import"):
            raise StylesheetError(
                f"line {element.sourceline} reads another file; copy its templates in"
            )
        _check_instructions(root)
        return etree.XSLT(root, access_control=etree.XSLTAccessControl.DENY_ALL)
    except (etree.XMLSyntaxError, etree.XSLTParseError, OSError) as error:
        raise StylesheetError(str(error)) from None


def _check_instructions(root: etree._Element) -> None:
    for element in root.iter(f"{_XSL}*"):
        name, where = etree.QName(element).localname, f"line {element.sourceline}"
        if name not in _ELEMENTS:
            raise StylesheetError(f"{where} has xsl:{name}, which is no instruction of XSLT 1.0")
        for attribute in map(str, element.attrib):
            if not attribute.startswith("{") and attribute not in _ELEMENTS[name].split():
                raise StylesheetError(
                    f"{where} has {attribute}, which xsl:{name} lacks in XSLT 1.0"
                )


def _main(path: str) -> None:
    try:
        stylesheet = compile_stylesheet(Path(path))
        document = etree.fromstring(sys.stdin.buffer.read())
        sys.stdout.buffer.write(bytes(stylesheet(document)))  # type: ignore[call-overload]
    except (StylesheetError, etree.LxmlError, MemoryError) as error:
        sys.exit(str(error) or "it ran out of memory")


if __name__ == "__main__":
    _main(*sys.argv[1:])
