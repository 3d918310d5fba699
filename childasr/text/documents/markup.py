"""HTML and RTF, and the walk over a tree of elements that Word and OpenDocument share."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from childasr.errors import InputError

Role = Literal["hidden", "heading", "item", "paragraph", "row", "cell", "break", "tab", "space"]

_HTML_ROLES: dict[Role, str] = {
    "hidden": "head title style script noscript template svg nav footer button select textarea rt "
    "iframe object del figcaption aside",
    "heading": "h1 h2 h3 h4 h5 h6 caption",
    "item": "li",
    "paragraph": "p div blockquote pre section article main header table ul ol dl dt dd "
    "address figure form center hr",
    "row": "tr",
    "cell": "td th",
    "break": "br",
}
_ROLE_OF_TAG = {tag: role for role, tags in _HTML_ROLES.items() for tag in tags.split()}
# Attributes of footnotes, of what is hidden, and of a page's furniture.
_NOT_THE_TEXT = re.compile(
    r"(?s)(id|class)=.*\b((sd)?(foot|end)note|_?ftnt?(ref|_ref)?\d)|style=.*display: *none"
    r"|hidden=|aria-hidden=true|role=(navigation|contentinfo)|title=(header|footer)$"
)
# As Word, Google Docs and pandoc name them.
_HEADING_CLASSES = {"title", "subtitle", "author", "byline", "msotitle", "msosubtitle"}
# Hidden text and tracked deletions, which striprtf would keep.
_UNSEEN_RTF = re.compile(r"(?<!\\)\\(v|deleted)\b[^{}]*?(\\\1[0] ?|(?=\\plain|[{}]))")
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
    contents = root.xpath("//main") or root.xpath("//article[.//h1]")
    return tree_text(contents[0] if len(contents) == 1 else root, _html_role, iter)


def rtf_text(rtf: str, place: str) -> str:
    from striprtf.striprtf import rtf_to_text

    if not rtf.rstrip("\0 \n").endswith("}"):
        raise InputError(f"{place}: is an RTF file that is cut short. Save it again.")
    rtf = re.sub(r"\\outlinelevel[0-8] ?", " # ", _UNSEEN_RTF.sub("{}", rtf))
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
    attributes = (f"{name}={value}" for name, value in element.items())
    if not isinstance(element.tag, str) or any(map(_NOT_THE_TEXT.match, attributes)):
        return "hidden"
    if element.tag == "sup" and element.xpath("a[starts-with(@href, '#')]"):
        return "hidden"
    is_heading = _HEADING_CLASSES.intersection(element.get("class", "").lower().split())
    return "heading" if is_heading else _ROLE_OF_TAG.get(element.tag)
