import io
import zipfile

import docx
import odfdo
import pypdf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import rc_context
from matplotlib.figure import Figure
from pypdf.generic import DecodedStreamObject, DictionaryObject, NameObject

from childasr.errors import InputError
from childasr.text.documents import office, pdf, text_of
from childasr.text.structured import parse_transcript

# Only its style shows this title to be one.
TITLE = "can you find the hat that the wind took far away?"
LINES = [
    "Zoë\u2019s hat was red. She wore it every day of the week.",
    "One day the wind took it off.",
]


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def as_word():
    document = docx.Document()
    document.sections[0].header.paragraphs[0].text = "Hill School"
    document.add_heading(TITLE, 0)
    paragraph = document.add_paragraph(LINES[0][:8])
    paragraph.add_run(LINES[0][8:]).bold = True
    paragraph.add_run(" An answer.").font.hidden = True
    document.add_table(1, 1).cell(0, 0).text = LINES[1]
    return saved(document.save)


def as_opendocument():
    document = odfdo.Document("text")
    document.body.clear()
    paragraph = odfdo.Paragraph(LINES[0])
    paragraph.insert_note(after="hat", note_id="a", citation="1", body="A footnote.")
    paragraph.insert_annotation(after="red", body="A comment.", creator="Ada")
    hidden = odfdo.Style("text", name="hidden")
    hidden.set_properties({"text:display": "none"})
    paragraph.append(odfdo.Span("An answer.", style=document.insert_style(hidden, automatic=True)))
    document.body.extend([odfdo.Header(1, TITLE), paragraph, odfdo.Paragraph(LINES[1])])
    return saved(document.save)


def as_pdf(lines=(TITLE, *LINES)):
    figure = Figure()
    for number, line in enumerate(lines):
        figure.text(0.05, 0.9 - 0.04 * number, line, size=10 if number else 14)
    with rc_context({"pdf.fonttype": 42}):
        return saved(lambda file: figure.savefig(file, format="pdf"))


def as_html():
    return (
        "<html><head><title>Four</title><style>p { margin: 0 }</style></head><nav>Home</nav>"
        "<a href='#a'>Skip</a><article><aside>Buy it.</aside><i aria-hidden='true'>icon</i>"
        f"<h1><span>{TITLE}</span></h1><!-- a note --><script>go()</script>"
        f"<p>Zo&euml;&rsquo;s <a href='a.html'>h</a>at\n   {LINES[0][10:]}<br>{LINES[1]}"
        "<sup><a href='#note'>1</a></sup></article>"
    ).encode()


def as_rtf():
    link = r'{\field{\*\fldinst{HYPERLINK "http://a.b"}}{\fldrslt {hat}}}'
    first = rf"Zo\'eb\u8217?s {{\deleted\revauthdel1 cap }}{link} \v An answer.\v0 {LINES[0][10:]}"
    body = rf"\pard\outlinelevel0 {TITLE}\par\pard {first}\par {LINES[1]}"
    return rf"{{\rtf1\ansi{{\fonttbl\f0 Arial;}}{body}}}".encode()


def read(content):
    return parse_transcript(text_of(content, "story"), "story")


@pytest.fixture(scope="module", params=[as_word, as_opendocument, as_pdf, as_html, as_rtf])
def document(request):
    return request.param()


def test_a_document_gives_its_heading_and_its_paragraphs(document):
    heading, body = read(document).stretches
    assert heading.is_heading and heading.text.strip("# \n") == TITLE
    assert not body.is_heading and [line.strip() for line in body.text.split("\n")] == LINES


def test_a_table_of_times_in_a_document_is_one():
    document = docx.Document()
    rows = [("Start", "End", "Text"), ("0.5", "2", "The cat"), ("3", "4", "sat.")]
    for row, texts in zip(document.add_table(3, 3).rows, rows, strict=True):
        for cell, text in zip(row.cells, texts, strict=True):
            cell.text = text
    assert read(saved(document.save)).times == [(0.5, 2), (3, 4)]


@pytest.mark.parametrize("has_fallback", [False, True])
def test_a_text_box_is_read_once(has_fallback):
    box = f"<w:txbxContent><w:p><w:r><w:t>{LINES[1]}</w:t></w:r></w:p></w:txbxContent>"
    fallback = f"<mc:Fallback><w:pict>{box}</w:pict></mc:Fallback>" * has_fallback
    run = (
        f"<w:r {docx.oxml.ns.nsdecls('w')}><mc:AlternateContent "
        'xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006">'
        f"<mc:Choice><w:drawing>{box}</w:drawing></mc:Choice>{fallback}</mc:AlternateContent></w:r>"
    )
    document = docx.Document()
    document.add_paragraph(LINES[0])._p.append(docx.oxml.parse_xml(run))
    assert read(saved(document.save)).text.split("\n") == LINES


def test_the_foot_of_a_single_page_is_no_part_of_the_passage():
    page = read(as_pdf([TITLE, *LINES, *[""] * 18, "Copyright Hill School. All rights reserved."]))
    assert page.without_headings().text.strip().split("\n") == LINES


def with_forms(depth, is_cyclic=False):
    """Each form draws the next ten times."""
    writer = pypdf.PdfWriter(io.BytesIO(as_pdf()))
    page, forms = writer.pages[0], DictionaryObject()
    page["/Resources"][NameObject("/XObject")] = writer._add_object(forms)
    for level in range(depth + 1):
        form = DecodedStreamObject()
        form.set_data(b"/F%d Do " % (level + 1) * 10 if level < depth else b"/F0 Do" * is_cyclic)
        form[NameObject("/Subtype")] = NameObject("/Form")
        form[NameObject("/Resources")] = page.raw_get("/Resources")
        forms[NameObject(f"/F{level}")] = writer._add_object(form)
    (content := page.get_contents()).set_data(content.get_data() + b" /F0 Do")
    page.replace_contents(content)
    return saved(writer.write)


def test_forms_without_end_are_refused_before_any_is_drawn(monkeypatch):
    assert read(with_forms(1)).text == read(as_pdf()).text
    monkeypatch.delattr(pypdf.PageObject, "extract_text")
    for content in with_forms(20), with_forms(1, is_cyclic=True):
        with pytest.raises(InputError, match="unpacks to far more"):
            read(content)


def encrypted(password):
    writer = pypdf.PdfWriter(io.BytesIO(as_pdf()))
    writer.encrypt(password, "owner", algorithm="AES-128")
    return saved(writer.write)


def test_a_pdf_that_opens_without_a_password_is_read():
    assert read(encrypted("")).text == read(as_pdf()).text


def archive(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in parts.items():
            packed.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: as_pdf([]), "has no text. If it is a scan"),
        (lambda: encrypted("secret"), "has a password"),
        (lambda: as_word()[:-200], "is a damaged document"),
        (lambda: as_pdf()[:900], "is a damaged PDF"),
        (lambda: as_rtf()[:-5], "is an RTF file that is cut short"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "is in an old format of Word"),
        (lambda: b"\x89PNG\r\n\x1a\n", "is a picture"),
        (lambda: archive({"xl/workbook.xml": "<a/>"}), "is a spreadsheet"),
        (
            lambda: archive({"word/a.xml": "<!DOCTYPE a [<!ENTITY e 'x'>]><a/>"}),
            "declares entities",
        ),
        (lambda: archive({"word/a.xml": b" " * (office.MAX_XML_BYTES + 1)}), "unpacks to more"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=f"^story: {message}"):
        read(make())


@pytest.mark.parametrize("limit", ["MAX_PAGES", "MAX_STREAM_BYTES", "MAX_SECONDS"])
def test_a_pdf_past_a_limit_is_refused(limit, monkeypatch):
    monkeypatch.setattr(pdf, limit, 10 if limit == "MAX_STREAM_BYTES" else -1)
    with pytest.raises(InputError, match="unpacks to far more"):
        read(as_pdf())


@settings(derandomize=True, deadline=None, database=None, max_examples=20)
@given(where=st.floats(0, 1), length=st.integers(0, 30), filling=st.binary(max_size=4))
def test_any_damage_gives_a_text_or_a_message(document, where, length, filling):
    start = int(where * len(document))
    try:
        assert read(document[:start] + filling + document[start + length :]).stretches
    except InputError as error:
        assert str(error).startswith("story")
