"""Text in any of the usual encodings, as UTF-8 chunks that end with a whole line."""

import codecs
from collections.abc import Iterator
from typing import IO

from surveillance.feeds.account import UnusableInput

CHUNK = 16 << 20
LONGEST_LINE = 64 << 20
LARGEST = 16 << 30
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _wide_encoding(start: bytes) -> str | None:
    if marked := next((name for mark, name in MARKS.items() if start.startswith(mark)), None):
        return marked
    even, odd = start[0:64:2], start[1:64:2]
    if len(odd) >= 4 and odd.count(0) > len(odd) // 2 and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if len(even) >= 4 and even.count(0) > len(even) // 2 and not odd.count(0) else None


def _blocks(name: str, stream: IO[bytes]) -> Iterator[bytes]:
    block, size = stream.read(CHUNK), 0
    encoding = _wide_encoding(block)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    while block:
        size += len(block)
        if size > LARGEST:
            raise UnusableInput(f"{name}: the file unpacks to over {LARGEST >> 30} GB. Split it.")
        yield decoder.decode(block).encode() if decoder else block
        block = stream.read(CHUNK)


def _clean(chunk: bytes, notes: list[str]) -> bytes:
    if b"\r" in chunk:
        chunk = chunk.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if chunk.isascii():
        return chunk
    try:
        chunk.decode()
    except UnicodeDecodeError:
        notes.append("The file is not UTF-8. It was read as Windows-1252, so check any accented names.")
        return chunk.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode()
    return chunk.replace(codecs.BOM_UTF8, b"")


def utf8_lines(name: str, stream: IO[bytes], notes: list[str]) -> Iterator[bytes]:
    held = b""
    for block in _blocks(name, stream):
        if len(held) > LONGEST_LINE:
            raise UnusableInput(
                f"{name}: a line is over {LONGEST_LINE >> 20} MB long. Put each row on its own."
            )
        if end := held.rfind(b"\n") + 1 or held.rfind(b"\r", 0, -2) + 1:
            yield _clean(held[:end], notes)
        held = held[end:] + block
    if held:
        yield _clean(held.rstrip(b"\x1a"), notes)
