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

BYTES_A_ROW, BYTES_A_CHARACTER = 1000, 30  # what a line costs once it is parsed
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "an RTF document",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
PLAIN = b"\t\n" + bytes(range(32, 127))
CONTROL = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f\ud800-\udfff]")
LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\v", "\u2028", "\u2029")
# Thai, Lao, Burmese and Khmer part their words with the zero-width space; elsewhere it is left by copying.
INVISIBLE = re.compile("[\ufeff\x1a\u200b](?<![\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]\u200b)")
COLOUR = re.compile("\x1b\\[[0-9;]{0,30}[mK]")  # as grep --color leaves in a file
# What text in another code page looks like when it is read as Windows-1252.
GARBLED = re.compile(r"[^\0-\x7f\s]{3,}|[^\W\d_][¡-¬®-³µ¶¸-¿×÷ƒˆ˜†‡‰‚„][^\W\d_]|[a-z][À-ÞŠŒŽŸ]")


def read_lines(path: PathLike, encoding: str | None = None) -> Lines:
    return decode_lines(read_blocks(path), name_of(path), encoding)


def decode_lines(blocks: Iterator[bytes], name: str, encoding: str | None = None) -> Lines:
    """(number, line) for every line, without its end, with accents composed."""
    first = next(blocks, b"")
    for magic, kind in NOT_TEXT.items():
        if first.startswith(magic):
            raise InputError(f"this is {kind}, not text", "give the text itself, saved as UTF-8", name)
    if first[257:262] == b"ustar" and b"\0" in first[:257]:
        raise InputError("this is a tar archive, not text", "unpack it, and give the folder", name)
    if encoding and re.fullmatch(r"(?i)utf[-_]?16", encoding):  # Python's codec insists on a mark
        encoding = _unmarked_utf16(first) or "utf-16-le"
    decoder = _Decoder(name, _marked(first) or encoding or _unmarked_utf16(first))
    number, rest, returns = 1, "", ""
    for block in chain([first], blocks, [b""]):
        text = returns + decoder.decode(block, number)
        cut = max(len(text.rstrip("\r")), len(text) - 2) if block else len(text)  # a CR may yet get its LF
        text, returns = text[:cut], text[cut:]
        if not text.isascii() or text.encode().translate(None, PLAIN):
            text = _tidied(text, name, number)
        lines = text.split("\n")
        lines[0] = rest + lines[0]
        if len(lines[0]) > limits.LINE_CHARACTERS:
            cause = f"a line of over {limits.LINE_CHARACTERS:,} characters"
            raise InputError(cause, "put each sentence or rule on a line of its own", f"{name}:{number}")
        rest = lines.pop() if block or not lines[-1] else ""
        yield from enumerate(map(partial(unicodedata.normalize, "NFC"), lines), number)
        number += len(lines)


def _tidied(text: str, name: str, line: int) -> str:
    """With one kind of line end, and without invisible marks. A few control characters are dirt; many are no text."""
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


def held(lines: Iterable[tuple[int, str]], name: str, remedy: str) -> list[tuple[int, str]]:
    """All the lines, for a reader that must see the last before it understands the first."""
    rows, size, checked = [], 0, 0
    for row in lines:
        rows.append(row)
        size += BYTES_A_ROW + BYTES_A_CHARACTER * len(row[1])
        if size > checked + (64 << 20):
            limits.require_memory(checked := size, "a file this long", remedy, f"{name}:{row[0]}")
    return rows


def _marked(first: bytes) -> str | None:
    return next((encoding for mark, encoding in MARKS.items() if first.startswith(mark)), None)


def _unmarked_utf16(first: bytes) -> str | None:
    """UTF-16 shows in zero bytes that keep to one side: in every script, one for each space and line end."""
    head = first[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    spaces = sum(head.count(byte) for byte in b" \r\n")
    if max(even, odd) > max(4 * min(even, odd), min(len(head) / 8, max(0.6 * spaces, 3))):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


class _Decoder:
    """Decodes as told; else as UTF-8, turning to Windows-1252 if only ASCII came before the first fault."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name, self.encoding, self.may_turn = name, encoding or "utf-8", encoding is None
        try:
            " ".encode(self.encoding)  # also refuses codecs that are not for text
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
            if not (self.may_turn and data[:at].isascii() and _is_western(data)):
                remedy = "name its encoding with --encoding (such as cp1251, latin2 or shift_jis), or save it as UTF-8"
                raise InputError(f"the text is not {self.encoding.upper()}", remedy, place) from None
            warn(f"{place}: not UTF-8, so read as Windows-1252; use --encoding if it is something else")
            self.encoding, self.may_turn = "windows-1252", False
            self.decoder = codecs.getincrementaldecoder("cp1252")()
            return self.decode(data, line)
        self.may_turn &= text.isascii()
        return text


def _is_western(data: bytes) -> bool:
    text = data.decode("cp1252", "replace")
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    garbled = sum(map(len, GARBLED.findall(text)))
    partly_utf8 = not data.decode("utf-8", "ignore").isascii() and re.search("[ÃÂâ][^\0-\x7f]", text)
    return "\ufffd" not in text and garbled <= 0.3 * foreign and not partly_utf8
