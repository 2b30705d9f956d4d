"""Bytes to numbered lines of text: the one layer under every reader."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain

from scfg_mpi import limits
from scfg_mpi.errors import InputError, warn
from scfg_mpi.formats.source import PathLike, name_of, read_blocks

Lines = Iterator[tuple[int, str]]

NO_BREAK = "\xa0\u2007\u202f"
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
CONTROL = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f\ud800-\udfff]")
INVISIBLE = re.compile("[\ufeff\u200b\x1a]")
LINE_END = re.compile("\r\r\n|\r\n?|[\x85\u2028\u2029]")
WORD = re.compile(rf"\S+(?:[{NO_BREAK}]+\S+)*")
# What text in another code page looks like when it is read as Windows-1252.
GARBLED = re.compile(r"[^\0-\x7f\s]{3,}|[^\W\d_][¡-¬®-³µ¶¸-¿×÷ƒˆ˜†‡‰‚„][^\W\d_]|[a-z][À-ÞŠŒŽŸ]")


def split_words(line: str) -> list[str]:
    """Split at white space. A no-break space between two visible characters is part of the token."""
    return line.split() if line.isascii() else WORD.findall(line)


def read_lines(path: PathLike, encoding: str | None = None) -> Lines:
    return decode_lines(read_blocks(path), name_of(path), encoding)


def decode_lines(blocks: Iterator[bytes], name: str, encoding: str | None = None) -> Lines:
    """(number, line) for every line, without its end, with accents composed."""
    first = next(blocks, b"")
    for magic, kind in NOT_TEXT.items():
        if first.startswith(magic):
            raise InputError(f"this is {kind}, not text", "give the text itself, saved as UTF-8", name)
    decoder = _Decoder(name, _marked(first) or encoding or _unmarked_utf16(first))
    number, rest = 1, ""
    for block in chain([first], blocks, [b""]):
        text = rest + decoder.decode(block, number)
        body = text.rstrip("\r") if block else text  # a CR may yet get its LF
        if "\r" in body or not body.isascii():
            *lines, rest = LINE_END.sub("\n", body).split("\n")
        else:
            *lines, rest = body.split("\n")
        rest += text[len(body) :]
        if len(rest) > limits.LINE_CHARACTERS:
            raise InputError(
                f"a line of over {limits.LINE_CHARACTERS:,} characters",
                "put each sentence or rule on a line of its own",
                f"{name}:{number + len(lines)}",
            )
        if not block and rest:
            lines.append(rest)
        if CONTROL.search(body):
            at = next((i for i, line in enumerate(lines) if CONTROL.search(line)), len(lines))
            remedy = "give a text file, or name its encoding with --encoding"
            raise InputError("binary data where text should be", remedy, f"{name}:{number + at}")
        if not body.isascii() or "\x1a" in body:
            lines = [unicodedata.normalize("NFC", INVISIBLE.sub("", line)) for line in lines]
        yield from enumerate(lines, number)
        number += len(lines)


def _marked(first: bytes) -> str | None:
    return next((encoding for mark, encoding in MARKS.items() if first.startswith(mark)), None)


def _unmarked_utf16(first: bytes) -> str | None:
    """UTF-16 shows in zero bytes that keep to one side."""
    even, odd = first[0:4096:2].count(0), first[1:4096:2].count(0)
    if max(even, odd) > max(10 * min(even, odd), min(len(first), 4096) / 8):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


class _Decoder:
    """Decodes as told; else as UTF-8, turning to Windows-1252 if only ASCII came before the first fault."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name, self.encoding, self.may_turn = name, encoding or "utf-8", encoding is None
        try:
            " ".encode(self.encoding)  # also refuses codecs that are not for text
        except (LookupError, UnicodeError):
            raise InputError(f"there is no encoding {encoding!r}", "try utf-8, latin-1 or cp1251") from None
        self.decoder = codecs.getincrementaldecoder(self.encoding)()

    def decode(self, block: bytes, line: int) -> str:
        try:
            text = self.decoder.decode(block, not block)
        except UnicodeError as error:
            data, at = getattr(error, "object", block), getattr(error, "start", 0)
            place = f"{self.name}:{line + len((data[:at] + b'.').splitlines()) - 1}"
            if CONTROL.search(data[:4096].decode("latin-1")) and self.encoding == "utf-8":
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
