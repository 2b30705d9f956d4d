"""Bytes to numbered lines of text: the one layer under every reader."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from scfg_mpi import limits
from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.formats.source import PathLike, name_of, read_blocks

Row = tuple[int, str]  # A row is a line's number, from 1, and its text.
Lines = Iterator[Row]

BYTES_PER_ROW, BYTES_PER_CHARACTER = 1000, 30  # A line needs so much memory once it is parsed.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
NOT_TEXT = {
    b"\xac\xed\x00\x05": "a serialised Java object, such as a parser's model",
    b"\x80\x04\x95": "a Python pickle",
    b"PK\x03\x04": "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "an RTF document",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
PLAIN_ASCII = b"\t\n" + bytes(range(32, 127))
CONTROL = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f\ud800-\udfff]")
LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\v", "\u2028", "\u2029")
# Thai, Lao, Burmese and Khmer separate their words with the zero-width space; elsewhere it is left by copying.
INVISIBLE = re.compile("[\ufeff\x1a\u200b](?<![\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]\u200b)")
COLOUR = re.compile("\x1b\\[[0-9;]{0,30}[mK]")  # grep --color leaves these in a file.
# Text in another code page looks like this when it is read as Windows-1252.
GARBLED = re.compile(r"[^\0-\x7f\s]{3,}|[^\W\d_][¡-¬®-³µ¶¸-¿×÷ƒˆ˜†‡‰‚„][^\W\d_]|[a-z][À-ÞŠŒŽŸ]")


def read_lines(path: PathLike, encoding: str | None = None) -> Lines:
    return decode_lines(read_blocks(path), name_of(path), encoding)


def decode_lines(blocks: Iterator[bytes], name: str, encoding: str | None = None) -> Lines:
    """Each line with its number. The line has no line end, and its accents are composed."""
    first = next(blocks, b"")
    for magic, kind in NOT_TEXT.items():
        if first.startswith(magic):
            raise InputError(f"this is {kind}, not text", "give the text itself, saved as UTF-8", name)
    if first[257:262] == b"ustar" and b"\0" in first[:257]:
        raise InputError("this is a tar archive, not text", "unpack it, and give the folder", name)
    if encoding and re.fullmatch(r"(?i)utf[-_]?16", encoding):  # Python's codec insists on a byte-order mark.
        encoding = _unmarked_utf16(first) or "utf-16-le"
    if encoding and (marked := _encoding_by_mark(first)) and marked[4:] not in encoding:
        warn(f"{name}: read as {marked.upper()}, since its byte-order mark overrules --encoding")
    decoder = _Decoder(name, _encoding_by_mark(first) or encoding or _unmarked_utf16(first))
    number, unfinished_line, pending_returns = 1, "", ""
    for block in chain([first], blocks, [b""]):
        text = pending_returns + decoder.decode(block, number)
        cut = max(len(text.rstrip("\r")), len(text) - 2) if block else len(text)  # A CR may yet get its LF.
        text, pending_returns = text[:cut], text[cut:]
        if not text.isascii() or text.encode().translate(None, PLAIN_ASCII):
            text = _tidied(text, name, number)
        lines = text.split("\n")
        lines[0] = unfinished_line + lines[0]
        if len(lines[0]) > limits.LINE_CHARACTERS:
            cause = f"a line of over {limits.LINE_CHARACTERS:,} characters"
            raise InputError(cause, "put each sentence or rule on a line of its own", f"{name}:{number}")
        has_accents = not (text.isascii() and unfinished_line.isascii())
        unfinished_line = lines.pop() if block or not lines[-1] else ""
        yield from enumerate(map(partial(unicodedata.normalize, "NFC"), lines) if has_accents else lines, number)
        number += len(lines)


def _tidied(text: str, name: str, line: int) -> str:
    """The text with one kind of line end, and without invisible marks.

    A few control characters become spaces, but many show that the file is not text. `line` is the first line's number.
    """
    for end in LINE_ENDS:
        text = text.replace(end, "\n")
    text = INVISIBLE.sub("", text if "\n" in text else text.replace("\x85", "\n"))
    text = COLOUR.sub("", text)
    if control := CONTROL.search(text):
        at = line + text.count("\n", 0, control.start())
        text, found = CONTROL.subn(" ", original := text)
        if "\0" in original or found > 1 + len(text) / 100:
            cause = f"binary data (character {ord(control[0])}) where text should be"
            raise InputError(cause, "give a text file, or name its encoding with --encoding", f"{name}:{at}")
        warn(f"{name}:{at}: read {counted(found, 'control character')} as white space")
    return text


def all_rows(lines: Iterable[tuple[int, str]], name: str, remedy: str) -> list[tuple[int, str]]:
    """All the lines as a list, for a reader that needs them at once. They are refused if memory cannot hold them."""
    rows, size, checked = [], 0, 0
    for row in lines:
        rows.append(row)
        size += BYTES_PER_ROW + BYTES_PER_CHARACTER * len(row[1])
        if size > checked + (64 << 20):
            limits.require_memory(checked := size, "a file this long", remedy, f"{name}:{row[0]}")
    return rows


def _encoding_by_mark(first: bytes) -> str | None:
    return next((encoding for mark, encoding in BYTE_ORDER_MARKS.items() if first.startswith(mark)), None)


def _unmarked_utf16(first: bytes) -> str | None:
    """Recognise UTF-16 by its zero bytes, which are all even or all odd. Any script has one in each space."""
    head = first[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    spaces = sum(head.count(byte) for byte in b" \r\n")
    if max(even, odd) > max(4 * min(even, odd), min(len(head) / 8, max(0.6 * spaces, 3))):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


class _Decoder:
    """Decodes in the given encoding, or else as UTF-8. It switches to Windows-1252 if only ASCII precedes a fault."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name, self.encoding, self.may_switch = name, encoding or "utf-8", encoding is None
        try:
            " ".encode(self.encoding)  # This also refuses codecs that are not for text.
        except (LookupError, ValueError):
            raise InputError(f"there is no encoding {encoding!r}", "try utf-8, latin-1 or cp1251") from None
        self.decoder = codecs.getincrementaldecoder(self.encoding)()

    def decode(self, block: bytes, line: int) -> str:
        try:
            text = self.decoder.decode(block, not block)
        except UnicodeError as error:
            data, at = getattr(error, "object", block), getattr(error, "start", 0)
            place = f"{self.name}:{line + len((data[:at] + b'.').splitlines()) - 1}"
            head = data[:4096].decode("latin-1")
            if len(CONTROL.findall(head)) > len(head) / 100 and self.encoding == "utf-8":
                raise InputError("this is binary data, not text", "give a text file", self.name) from None
            if not (self.may_switch and data[:at].isascii() and _is_western(data)):
                remedy = "name its encoding with --encoding (such as cp1251, latin2 or shift_jis), or save it as UTF-8"
                raise InputError(f"the text is not {self.encoding.upper()}", remedy, place) from None
            warn(f"{place}: not UTF-8, so read as Windows-1252; use --encoding if it is something else")
            self.encoding, self.may_switch = "windows-1252", False
            self.decoder = codecs.getincrementaldecoder("cp1252")()
            return self.decode(data, line)
        self.may_switch &= text.isascii()
        return text


def _is_western(data: bytes) -> bool:
    """Whether the bytes make plausible text in Windows-1252."""
    text = data.decode("cp1252", "replace")
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    garbled = sum(map(len, GARBLED.findall(text)))
    partly_utf8 = not data.decode("utf-8", "ignore").isascii() and re.search("[ÃÂâ][^\0-\x7f]", text)
    return "\ufffd" not in text and garbled <= 0.3 * foreign and not partly_utf8
