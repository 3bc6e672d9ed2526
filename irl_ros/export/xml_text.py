"""Change a few attributes of an XML text, and leave every other character as it was.

A tree that is read and written again loses comments, namespace prefixes, quotes and layout.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

_START_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")
_ATTRIBUTE = re.compile(r"""([^\s=<]+)(\s*=\s*)("[^"]*"|'[^']*')""")
_ENCODING = re.compile(r"""\A(<\?xml[^>]*encoding\s*=\s*["'])(?!utf-8)[^"']*""", re.IGNORECASE)


@dataclass
class Element:
    """An element of the text, or a new one, which has no `start`."""

    tag: str
    attributes: Mapping[str, str]
    start: int | None = None
    children: list["Element"] = field(default_factory=list)
    changes: dict[str, str] = field(default_factory=dict)  # the attributes to set

    def child(self, tag: str, name: str | None = None) -> "Element":
        """Return the first child with this tag, and name if given. One is added if need be."""
        for child in self.children:
            if child.tag == tag and name in (None, child.attributes.get("name")):
                return child
        self.children.append(Element(tag, {}))
        return self.children[-1]


class XmlText:
    """A well-formed document. Change it through `root`, and read it with `text`."""

    def __init__(self, text: str) -> None:
        # It will be written as UTF-8, whatever it came as.
        self._bytes = _ENCODING.sub(r"\1utf-8", text.lstrip("\ufeff \t\r\n")).encode("utf-8")
        self._newline = "\r\n" if "\r\n" in text else "\n"
        parser, opened = expat.ParserCreate("utf-8"), [Element("", {})]

        def start(tag: str, attributes: dict[str, str]) -> None:
            opened[-1].children.append(Element(tag, attributes, parser.CurrentByteIndex))
            opened.append(opened[-1].children[-1])

        parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: opened.pop()
        parser.Parse(self._bytes, True)
        self.root = opened[0].children[0]

    def text(self, comment: str = "") -> str:
        """Return the changed document, with a comment before the root if one is given."""
        pieces, done, pending = [], 0, [self.root]
        while pending:
            element = pending.pop()
            pending += (child for child in reversed(element.children) if child.start is not None)
            tag = _START_TAG.match(self._bytes, element.start or 0)
            assert tag is not None
            pieces.append(self._bytes[done : tag.start()].decode())
            if comment and element is self.root:
                pieces.append(f"<!-- {comment} -->{self._newline}")
            pieces.append(self._opening(element, tag.group().decode()))
            done = tag.end()
        return "".join(pieces) + self._bytes[done:].decode()

    def _opening(self, element: Element, tag: str, indent: str | None = None) -> str:
        """Return a start tag with its changes, and the new children after it."""
        added = [child for child in element.children if child.start is None]
        if not (added or element.changes):
            return tag
        missing, empty = dict(element.changes), tag.endswith("/>")

        def changed(found: re.Match[str]) -> str:
            name, equals, value = found.groups()
            return name + equals + (quoteattr(missing.pop(name)) if name in missing else value)

        tag = _ATTRIBUTE.sub(changed, tag[: -1 - empty])
        tag += "".join(f" {name}={quoteattr(value)}" for name, value in missing.items())
        if not added:
            return tag + ("/>" if empty else ">")
        if indent is None:
            line = self._bytes[self._bytes.rfind(b"\n", 0, element.start) + 1 : element.start]
            indent = self._newline + line[: len(line) - len(line.lstrip())].decode()
        inner = indent + "  "
        tag += ">" + "".join(inner + self._opening(c, f"<{c.tag}/>", inner) for c in added)
        return f"{tag}{indent}</{element.tag}>" if empty else tag
