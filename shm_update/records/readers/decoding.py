"""A text file's bytes as UTF-8 with plain line ends."""

from __future__ import annotations

import codecs

from shm_update.messages import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or else UTF-16 if every other byte is zero."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > 0.4 * len(head) and head[low::2].count(0) < 0.01 * len(head):
            return encoding
    return None


def decoded(raw: bytes, encoding: str | None) -> str:
    """A line of text in a binary file."""
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeError:
        return raw.decode("cp1252", "replace")


def opening_text(head: bytes) -> str:
    """Enough of a file's first bytes as text to tell its format."""
    text = head.decode(_marked_encoding(head) or "utf-8", "replace").replace("\xa0", " ")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def as_utf8(raw: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """The text, and whether its code page was assumed. Digits are the same in all of them."""
    encoding = _marked_encoding(raw) or encoding
    assumed = False
    if encoding or not raw.isascii():
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeError as error:
            if encoding:
                line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise InputError(
                    f"is not valid {encoding}",
                    "Correct `encoding`, or save the file as UTF-8.",
                    place=f"line {line}",
                    code="bad_file",
                ) from None
            text = raw.decode("cp1252", "replace")
            assumed = True
        raw = text.replace("\ufeff", "").encode()
    # Loggers pad their files with zeros, and DOS ended them with Ctrl-Z.
    raw = raw.rstrip(b"\0\x1a")
    if (zero := raw.find(b"\0")) >= 0:
        line = raw.count(b"\n", 0, zero) + 1
        raise InputError(
            "holds binary data, and is in no format that is recognised",
            "Use a text table, .xlsx, .npy, .npz, HDF5, .mat, Parquet, UFF, TDMS, LVM or a seismic "
            "recorder's file, with its usual suffix.",
            place=f"line {line}",
            code="bad_file",
        )
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw, assumed
