"""Word (.docx) and OpenDocument (.odt), which are zip archives of XML."""

import io
import zipfile
from typing import Any

from childasr.errors import InputError
from childasr.text.documents.markup import Role, html_text, tree_text

MAX_XML_BYTES = 10_000_000

_TITLE_STYLES = ("Title", "Subtitle", "Author")
_ODF_ROLES: dict[str, Role] = {
    "text:h": "heading",
    "text:p": "paragraph",
    "text:list-item": "item",
    "table:table-row": "row",
    "table:table-cell": "cell",
    "text:line-break": "break",
    "text:tab": "tab",
    "text:s": "space",
    "text:note": "hidden",
    "text:tracked-changes": "hidden",
    "text:table-of-content": "hidden",
    "text:ruby-text": "hidden",
    "office:annotation": "hidden",
    "svg:title": "hidden",
    "svg:desc": "hidden",
}


def office_text(content: bytes, place: str) -> str:
    parts = _xml_parts(content, place)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for name, part in parts.items():
            packed.writestr(name, _as_shown(part) if name.startswith("word/document") else part)
    archive.seek(0)
    if any(name.startswith("word/") for name in parts):
        return html_text(_word_html(archive), place)
    if b"opendocument.text" in parts.get("mimetype", b""):
        if b"encryption-data" in parts.get("META-INF/manifest.xml", b""):
            raise InputError(f"{place}: has a password. Save it without one.")
        return _opendocument_text(archive)
    raise InputError(
        f"{place}: is a spreadsheet, a presentation or another archive, and not a Word or "
        "OpenDocument text. Export it as .docx, .pdf or .csv."
    )


def _xml_parts(content: bytes, place: str) -> dict[str, bytes]:
    """Only these reach the libraries, so neither a picture nor an entity is ever expanded."""
    parts, room = {}, MAX_XML_BYTES
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if name.endswith((".xml", ".rels", "mimetype")):
                with archive.open(name) as part:
                    parts[name] = part.read(room + 1)
                if (room := room - len(parts[name])) < 0:
                    raise InputError(
                        f"{place}: unpacks to more than {MAX_XML_BYTES:,} bytes, without its "
                        "pictures. Copy the passage into a document of its own."
                    )
                if b"<!ENTITY" in parts[name].replace(b"\0", b""):
                    raise InputError(
                        f"{place}: declares entities, which are never loaded. Save it again."
                    )
    return parts


def _as_shown(document: bytes) -> bytes:
    """mammoth would keep hidden text, and lose a text box that has no fallback for old programs."""
    from lxml import etree

    root = etree.fromstring(document)
    for hidden in root.iterfind(".//{*}r/{*}rPr/{*}vanish"):
        if not {"0", "false"}.intersection(hidden.values()):
            for text in hidden.getparent().getparent().iter("{*}t"):
                text.text = ""
    for box in reversed(root.findall(".//{*}p//{*}txbxContent")):
        if list(box.iterancestors("{*}Fallback")):
            box.clear()
        else:
            next(box.iterancestors("{*}p")).addnext(box)
    return etree.tostring(root)


def _word_html(archive: io.BytesIO) -> str:
    import mammoth

    styles = "\n".join(f"p[style-name='{name}'] => h1:fresh" for name in _TITLE_STYLES)
    html = mammoth.convert_to_html(
        archive,
        style_map=styles,
        include_embedded_style_map=False,
        ignore_empty_paragraphs=False,
        convert_image=lambda image: [],
    ).value
    return f"<body>{html.replace('<p></p>', '<p><br></p>')}</body>"


def _opendocument_text(archive: io.BytesIO) -> str:
    from odfdo import Document

    document = Document(archive)
    styles: list[Any] = document.content.get_styles()
    parents = {style.name: style.parent_style for style in styles if style.family == "paragraph"}
    hidden = {style.name for style in styles if style.xpath("*[@text:display='none']")}

    def role_of(element: Any) -> Role | None:
        style = element.get_attribute("text:style-name")
        if element.tag == "text:p" and (parents.get(style) or style) in _TITLE_STYLES:
            return "heading"
        return "hidden" if style in hidden else _ODF_ROLES.get(element.tag)

    return tree_text(document.body, role_of, lambda element: element.children)
