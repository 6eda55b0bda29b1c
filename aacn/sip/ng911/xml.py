"""Building XML, and reading a peer's without trusting it."""

import re
from collections.abc import Callable

from lxml import etree
from lxml.builder import ElementMaker

MAX_BYTES = 1024 * 1024
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

Element = etree._Element


def maker(namespace: str, prefixes: dict[str | None, str]) -> Callable[..., Element]:
    """`maker(...)(name, *children, **attributes)` makes an element. A child that is None or empty text is left out."""
    make = ElementMaker(namespace=namespace, nsmap=prefixes)

    def element(name: str, /, *children: Element | str | None, **attributes: str) -> Element:
        kept = (_NOT_IN_XML.sub("", each) if isinstance(each, str) else each for each in children if each is not None)
        return make(name, *kept, **{key: _NOT_IN_XML.sub("", value) for key, value in attributes.items()})

    return element


def serialise(root: Element) -> bytes:
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8")


def parse(document: bytes) -> Element:
    """Raises ValueError. A document type is refused outright, so there is no entity to load or expand."""
    if len(document) > MAX_BYTES:
        raise ValueError(f"the XML is over the limit of {MAX_BYTES >> 20} MiB")
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(document.lstrip(), parser)
    except etree.XMLSyntaxError:
        raise ValueError("the XML is not well formed") from None
    if root.getroottree().docinfo.doctype:
        raise ValueError("the XML declares a document type")
    return root
