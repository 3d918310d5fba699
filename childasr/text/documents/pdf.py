"""The text of a PDF. It marks no headings or paragraphs, so the sizes and gaps must tell them."""

import io
import itertools
import logging
import math
import re
import time
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from childasr.errors import InputError

MAX_PAGES, MAX_STREAM_BYTES = 1000, 10_000_000
MAX_SECONDS = 20  # Of the processor.
# Drawing even an empty form takes as long as reading so many bytes.
_BYTES_OF_A_FORM = 1000

# Relative to the body's type, and to the least distance between its lines.
_HEADING_SIZE, _FOOTNOTE_SIZE, _PARAGRAPH_GAP, _FOOT_GAP = 1.12, 0.85, 1.3, 4
_MARGIN = 54  # In points.

# pypdf would report each flaw of a file that it reads all the same.
logging.getLogger("pypdf").setLevel(logging.ERROR)


@dataclass
class _Line:
    text: str = ""
    height: float = math.nan
    """On the page."""
    is_in_margin: bool = False
    sizes: Counter[float] = field(default_factory=Counter)
    """How many characters have each size of type."""

    @property
    def size(self) -> float:
        return self.sizes.most_common(1)[0][0]


class _TooLong(BaseException):
    """pypdf passes over any `Exception` within a page's forms."""


def pdf_text(content: bytes, place: str) -> str:
    import pypdf

    limits = {
        f"{kind}_maximum_output_length": MAX_STREAM_BYTES
        for kind in ("zlib", "lzw", "run_length", "brotli", "array_based_stream")
    }
    try:
        with pypdf.apply_configuration(None, **limits):
            pages = _pages(pypdf.PdfReader(io.BytesIO(content)).pages)
    except pypdf.errors.FileNotDecryptedError as error:
        raise InputError(f"{place}: has a password. Save it without one.") from error
    except (_TooLong, pypdf.errors.LimitReachedError) as error:
        raise InputError(
            f"{place}: has more than {MAX_PAGES:,} pages, or unpacks to far more than a passage. "
            "Print the passage to a PDF of its own."
        ) from error
    text = _laid_out(pages)
    if 10 * len(re.findall("[\0-\x08\x0e-\x1f\ufffd\ue000-\uf8ff]", text)) > len(text):
        raise InputError(f"{place}: its fonts do not say which letters they show. Type the text.")
    return re.sub("[\ufb00-\ufb06]", lambda pair: unicodedata.normalize("NFKC", pair[0]), text)


def _pages(pdf_pages: Any) -> list[list[_Line]]:
    pages: list[list[_Line]] = []
    deadline = time.thread_time() + MAX_SECONDS

    def check_time(*_: object) -> None:
        if time.thread_time() > deadline:
            raise _TooLong

    def add(text: str, page: list[float], matrix: list[float], font: Any, size: float) -> None:
        size = round(size * math.hypot(*matrix[2:4]) * math.hypot(*page[2:4]), 1)
        for number, part in enumerate(text.split("\n")):
            if number:
                pages[-1].append(_Line())
            line = pages[-1][-1]
            if part.strip().isdigit() and line.sizes and size < _FOOTNOTE_SIZE * line.size:
                part = " "
            line.text += part
            if part.strip():
                line.sizes[size] += len(part)
                line.height = matrix[4] * page[1] + matrix[5] * page[3] + page[5]

    sizes: dict[int, float] = {}
    totals = itertools.accumulate(_drawn_bytes(p, p.get_contents(), sizes) for p in pdf_pages)
    if len(pdf_pages) > MAX_PAGES or any(total > MAX_STREAM_BYTES for total in totals):
        raise _TooLong
    for page in pdf_pages:
        pages.append([_Line()])
        page.extract_text(visitor_operand_before=check_time, visitor_text=add)
        for line in pages[-1]:
            line.is_in_margin = not _MARGIN < line.height < page.mediabox.top - _MARGIN
    return [[line for line in page if line.sizes] for page in pages]


def _drawn_bytes(owner: Any, stream: Any, sizes: dict[int, float]) -> float:
    """Of a page or a form, with each form as often as it is drawn. `sizes` keeps those of forms."""
    content = b"" if stream is None else stream.get_data()
    size, forms = float(len(content)), owner
    for entry in "/Resources", "/XObject":  # Unlike `get`, an index follows a reference.
        forms = (entry in forms and forms[entry]) or {}
    for name, count in Counter(re.findall(rb"(/[^\s/]+)\s+Do\b", content)).items():
        form = forms[key] if (key := name.decode("latin-1")) in forms else {}
        if form.get("/Subtype") == "/Form" and size <= MAX_STREAM_BYTES:
            if id(form) not in sizes:
                sizes[id(form)] = math.inf  # If it draws itself.
                sizes[id(form)] = _BYTES_OF_A_FORM + _drawn_bytes(form, form, sizes)
            size += count * sizes[id(form)]
    return size


def _laid_out(pages: list[list[_Line]]) -> str:
    lines = [line for page in pages for line in page]
    if not lines:
        return ""
    body = sum((line.sizes for line in lines), Counter[float]()).most_common(1)[0][0]
    gaps = [above.height - below.height for above, below in itertools.pairwise(lines)]
    spacing = min((gap for gap in gaps if gap >= body > 0), default=math.inf)
    # A running head or foot is the same on several pages, but for its numbers.
    margins = Counter(
        text for page in pages for text in {_unnumbered(line) for line in page[:2] + page[-2:]}
    )
    written, gaps_above = [], iter([0.0, *gaps])
    for size, run in itertools.groupby(lines, lambda line: line.size):
        block = list(run)
        is_heading = size >= _HEADING_SIZE * body and len(block) <= 3
        is_heading &= not block[-1].text.rstrip().endswith(".")
        for line in block:
            is_running = margins[_unnumbered(line)] > max(1, len(pages) // 2)
            is_running &= not re.search(r"[.?!,]\W*$", line.text)
            gap = next(gaps_above) / spacing
            is_running |= line.is_in_margin and (size < body or gap > _FOOT_GAP)
            written += [""] * (gap > _PARAGRAPH_GAP)
            written.append("# " * (is_heading or is_running) + line.text.strip())
    return "\n".join(written)


def _unnumbered(line: _Line) -> str:
    return re.sub(r"\d+", "0", line.text.strip())
