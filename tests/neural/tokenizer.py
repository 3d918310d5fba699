"""A tokenizer of Whisper's kind. It has too few merges for every word to be one token."""

import json

_MERGES = (
    "n e, h i, Ġ s, J a, a s, e d, g o, h ed, i x, i ne, l d, n g, n ine, o u, o ne, t hi, w as, "
    "y ou, Ġ Ja, Ġ go, Ġ nine, Ġ one, Ġ thi, Ġ was, Ġ you, hi p, Ġs ix, Ġs hip, ĠJa ne, Ġgo ld, "
    "Ġthi s, Ġwas hed, Ġyou ng"
)
MERGES = _MERGES.split(", ")
BYTES = [chr(code) for code in (*range(33, 127), *range(161, 173), *range(174, 324))]
VOCABULARY = [*BYTES, *(merge.replace(" ", "") for merge in MERGES)]
SPECIAL = ["endoftext", "startoftranscript", "en", "transcribe", "nocaptions", "notimestamps", "de"]
TOKEN_COUNT = len(VOCABULARY) + len(SPECIAL)


def write_tokenizer(path):
    """As JSON, since the releases of tokenizers build one in different ways."""
    flags = dict.fromkeys(["single_word", "lstrip", "rstrip", "normalized"], False)
    added = [
        {"id": number, "content": f"<|{name}|>", "special": True, **flags}
        for number, name in enumerate(SPECIAL, len(VOCABULARY))
    ]
    numbers = {token: number for number, token in enumerate(VOCABULARY)}
    by_byte = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True}
    parts = {"version": "1.0", "added_tokens": added, "pre_tokenizer": by_byte, "decoder": by_byte}
    parts["model"] = {"type": "BPE", "vocab": numbers, "merges": MERGES}
    path.write_text(json.dumps(parts))
    return path
