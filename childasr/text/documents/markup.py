"""HTML and RTF, and the walk over a tree of elements that Word and OpenDocument share."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from childasr.errors import InputError

Role = Literal["hidden", "heading", "item", "paragraph", "row", "cell", "break", "tab", "space"]

_HTML_ROLES: dict[Role, str] = {
    "hidden": "head title style script noscript template svg nav footer button select textarea rt "
    "iframe object del figcaption",
    "heading": "h1 h2 h3 h4 h5 h6 caption",
    "item": "li",
    "paragraph": "p div blockquote pre section article main aside header table ul ol dl dt dd "
    "address figure form center hr",
    "row": "tr",
    "cell": "td th",
    "break": "br",
}
_ROLE_OF_TAG = {tag: role for role, tags in _HTML_ROLES.items() for tag in tags.split()}
_FOOTNOTE = re.compile(r"\b(sd)?(foot|end)note|\b_?ftnt?(ref|_ref)?\d")
# Marks in the walk's output, of which a run counts once.
_PARAGRAPH, _CELL, _HEADING, _ITEM = "\x01", "\x02", "\x03", "\x04"
_AROUND: dict[Role | None, tuple[str, str]] = {
    "heading": (_PARAGRAPH + _HEADING, _PARAGRAPH),
    "item": (_PARAGRAPH + _ITEM, _PARAGRAPH),
    "paragraph": (_PARAGRAPH, _PARAGRAPH),
    "row": (_PARAGRAPH, _PARAGRAPH),
}
_STANDS_FOR: dict[Role | None, str] = {"hidden": "", "break": "\n", "tab": "\t", "space": " "}


def html_text(html: str, place: str) -> str:
    from lxml import etree

    parser = etree.HTMLParser(encoding="utf-8", remove_comments=True, huge_tree=True)
    root = etree.fromstring(html.encode(errors="replace"), parser)
    if root is None:
        return ""
    if root.xpath("//output[@data-total]"):
        raise InputError(f"{place}: is a page of results. Give the text that was read.")
    for verbatim in root.iter("pre"):
        for element in verbatim.iter():
            element.text = (element.text or "").replace("\n", "\N{LINE SEPARATOR}")
    return tree_text(next(root.iter("main"), root), _html_role, iter)


def rtf_text(rtf: str, place: str) -> str:
    from striprtf.striprtf import rtf_to_text

    if not rtf.rstrip("\0 \n").endswith("}"):
        raise InputError(f"{place}: is an RTF file that is cut short. Save it again.")
    # Without the space, striprtf would write the address of a link after its words.
    text = rtf_to_text(rtf.replace("\\fldinst{", "\\fldinst {"))
    # RTF writes an emoji as two surrogates, and striprtf ends each cell of a table with a bar.
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return re.sub(r"(?m)\|$", "", text.replace("\n|", "|")).replace("|", "\t")


def tree_text(
    root: Any, role_of: Callable[[Any], Role | None], children_of: Callable[[Any], Iterable[Any]]
) -> str:
    """A line for each paragraph, and for each row of a table, with tabs between its cells."""

    def walk(element: Any) -> Iterator[str]:
        role = role_of(element)
        if role in _STANDS_FOR:
            yield _STANDS_FOR[role]
            return
        parts = [_spaced(element.text)]
        for child in children_of(element):
            parts += [*walk(child), _spaced(child.tail)]
        inside = "".join(parts)
        if role == "cell":
            inside = inside.strip(f"{_PARAGRAPH} ") + _CELL
        elif role == "heading":
            inside = inside.strip().replace("\n", f"\n{_HEADING}")
        before, after = _AROUND.get(role, ("", ""))
        yield before + inside + after

    text = re.sub(f" ?{_CELL} ?", "\t", re.sub(" +", " ", "".join(walk(root))))
    text = re.sub(f"{_ITEM}[{_PARAGRAPH} ]*", "- ", text)
    text = re.sub(f"{_HEADING}[{_PARAGRAPH} ]*", "# ", text).replace("\N{LINE SEPARATOR}", "\n")
    paragraphs = (part.removesuffix("\n") for part in text.split(_PARAGRAPH) if part.strip(" "))
    return "\n".join(
        line.lstrip(" ").rstrip(" \t") for part in paragraphs for line in part.split("\n")
    )


def _spaced(text: str | None) -> str:
    """In markup, a line end is only a space."""
    return re.sub(r"[\n\r]\s*", " ", text or "")


def _html_role(element: Any) -> Role | None:
    is_footnote = _FOOTNOTE.search(f"{element.get('id')} {element.get('class')}")
    if is_footnote or "hidden" in element.attrib or not isinstance(element.tag, str):
        return "hidden"
    if re.search(r"display: *none", element.get("style", "")):
        return "hidden"
    # As Word, Google Docs and pandoc name them.
    classes = element.get("class", "").lower().split()
    if {"title", "subtitle", "author", "msotitle", "msosubtitle"}.intersection(classes):
        return "heading"
    return _ROLE_OF_TAG.get(element.tag)
