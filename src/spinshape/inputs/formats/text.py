"""Turn bytes into text, whichever program saved them."""

import codecs
import re
from collections.abc import Sequence

from spinshape.errors import InputError
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.sources import Source

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
STRAY_NUL = "␀"  # stands for the byte, so that no number or name that holds one is read
# A crash leaves a block of zeros, or a tail of them, in place of rows.
LOST_ROWS = re.compile(r"\x00{32}|\x00\x00\s*\Z")
BYTES_PER_STRAY = 40  # a tenth of random bytes are control bytes


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    if len(odd) > 1 and not any(odd) and all(even):
        return "utf-16-le"
    if len(odd) > 1 and not any(even) and all(odd):
        return "utf-16-be"
    return None


def is_text(head: bytes) -> bool:
    if not CONTROL_BYTES.search(head) or _wide_encoding(head) is not None:
        return True
    strays = CONTROL_BYTES.findall(re.sub(rb"\x00{2,31}", b"\x00", head))
    is_document = head.startswith((b"%PDF", b"PAR1"))
    return b"\n" in head and not is_document and len(strays) * BYTES_PER_STRAY <= len(head)


def is_plain_text(head: bytes) -> bool:
    """Whether its lines can be told apart without decoding it."""
    return is_text(head) and _wide_encoding(head) is None and b"\n" in head


def decode(source: Source, record: Record | None = None) -> str:
    """The file's text, with Unix line ends and no byte-order mark."""
    content = source.read()
    wide = _wide_encoding(content[:64])
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{source.label}: truncated or damaged {wide} text") from error
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\x00")) >= 0:
        lost = LOST_ROWS.search(text, position)
        line = text.count("\n", 0, lost.start() if lost else position) + 1
        if lost:
            raise InputError(
                f"{source.label}, line {line}: binary data in a text file; it is damaged"
            )
        if record is not None:
            record.note(f"{source.label}, line {line}", "A stray NUL byte was passed over")
        text = re.sub(r"(?m)^\x00$", "", text).replace("\x00", STRAY_NUL)
    return text.replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a")


def check_last_number(label: str, text: str, last_column: Sequence[str]) -> None:
    """Refuse a file that stops inside its last number, where the lines above reveal it."""
    if text[-1:].isspace() or len(last_column) < 4:
        return
    *above, last = (re.sub(r"^[+-]?\d*", "", value.strip()) for value in last_column[-50:])
    if not all(re.fullmatch(r"[.,]\d+([eE][+-]\d+)?", tail) for tail in above):
        return
    lengths = {len(tail) for tail in above}
    if len(last) < 2 or (len(lengths) == 1 and len(last) < min(lengths)):
        line = text.count("\n") + 1
        raise InputError(
            f"{label}, line {line}: the file stops at {last_column[-1]!r}, which looks "
            "truncated; if it is complete, end the line with a line break"
        )


def shorten(text: str, length: int = 60) -> str:
    """Quote a piece of a file in a message."""
    return repr(text if len(text) <= length else text[:length] + "...")
