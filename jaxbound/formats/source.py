"""The one layer in front of every reader: standard input, archives, size limits, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from jaxbound.runtime.errors import InputError, notice, shorten
from jaxbound.runtime.files import FilePath

MAX_BYTES = 2 << 30
MAX_EXPANSION = 400  # Real models pack by 5 to 50 times. The limit only applies beyond FREE_BYTES.
FREE_BYTES = 64 << 20
MAX_NESTING = 3
MAX_NUMBER_LENGTH = 1000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# This is Windows-1252 with its five gaps filled, so that different bytes always give different names.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(0xE000 + byte) for byte in range(256))
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|infinity)", re.ASCII)
_PLAIN = re.compile(r"[-+.0-9eE]*+")  # With these characters, `float` accepts nothing that it should not.
_RATIO = re.compile(r"([+-]?\d{1,300})/(0*[1-9]\d{0,299})", re.ASCII)


class LineError(InputError):
    """A fault at a known line of a file."""

    line = 0
    cause: object = ""


@dataclass(frozen=True)
class Source:
    """Decoded text whose lines end in \\n, and the name to blame in errors."""

    name: str
    text: str

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line with its number. A megabyte is split at a time, so a large file is not held twice."""
        start, number = 0, 1
        while start < len(self.text):
            end = self.text.find("\n", start + (1 << 20))
            end = len(self.text) if end < 0 else end
            lines = self.text[start:end].split("\n")
            yield from enumerate(lines, number)
            start, number = end + 1, number + len(lines)

    def filled_lines(self) -> list[tuple[int, str]]:
        """Return the lines that are not blank, with their numbers."""
        return [(line, text) for line, text in self.lines() if text and not text.isspace()]

    def error(self, line: int, cause: object) -> LineError:
        """Return an error that names the file, this line and this cause."""
        error = LineError(f"{self.name}, line {line}: {cause}")
        error.line, error.cause = line, cause
        return error


def name_of(path: FilePath) -> str:
    """Return what messages call this path, or raise an `InputError` if it is no path."""
    if not isinstance(path, str | bytes | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"expected the path of a file, not {shorten(repr(path))}")
    return "standard input" if path == "-" else os.fspath(path)


def read_text(path: FilePath) -> Source:
    """Read, unpack and decode a file, or standard input for "-". An empty, binary or damaged one is refused."""
    return decode(read_bytes(path), name_of(path))


def read_bytes(path: FilePath) -> bytes:
    """Return the content of a file, or of standard input for "-", unpacked as its first bytes ask."""
    return unpack(read_packed(path), name_of(path))


def read_packed(path: FilePath) -> bytes:
    """Return the bytes of a file, or of standard input for "-", and refuse more than `MAX_BYTES`."""
    too_large = f"{name_of(path)}: the file is larger than the limit of {MAX_BYTES >> 30} GiB"
    if path == "-":
        return _read_up_to(sys.stdin.buffer, MAX_BYTES, too_large)
    with open(path, "rb") as stream:
        if os.fstat(stream.fileno()).st_size > MAX_BYTES:
            raise InputError(too_large)
        return _read_up_to(stream, MAX_BYTES, too_large)


def unpacked_limit(archive: bytes) -> int:
    """Return how many bytes an archive may unpack to."""
    return min(MAX_BYTES, max(FREE_BYTES, MAX_EXPANSION * len(archive)))


def unpack(data: bytes, name: str) -> bytes:
    """Unpack gz, bz2, xz or a zip of one file, and return other data as it is. Errors blame the file `name`."""
    limit = unpacked_limit(data)
    too_large = (
        f"{name}: the archive unpacks to more than its limit of {limit >> 20:,} MiB "
        f"({MAX_EXPANSION} times its size, and {MAX_BYTES >> 30} GiB at most)"
    )
    for _ in range(MAX_NESTING + 1):
        try:
            stream = _open_archive(data, name)
            if stream is None:
                return data
            data = _read_up_to(stream, limit, too_large)
        except InputError:
            raise
        except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise InputError(f"{name}: the archive is damaged or cut off ({error})") from None
    raise InputError(f"{name}: archives are nested more than {MAX_NESTING} deep")


def decode(data: bytes, name: str) -> Source:
    """Decode the unpacked content of the file `name`, and give its lines one kind of ending."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) >= 4 and data[:4].count(0) == 2:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{name}: byte {error.start} is not valid {encoding}") from None
        text = codecs.charmap_decode(data, "strict", _WESTERN)[0]
        if "\0" not in text:
            notice(f"{name} is not UTF-8, so it is read as Windows-1252; that can only affect how names look")
    if "\0" in text:
        raise InputError(f"{name}: this is a binary file, not text")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\u2212", "-")
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty")
    return Source(name, text)


def number(token: str) -> float:
    """Parse a decimal, a Fortran number such as 1.5D3, or a ratio such as 9/10. It may be infinite, but not NaN."""
    if len(token) > MAX_NUMBER_LENGTH:
        raise InputError(
            f"{shorten(token, 20)} is longer than the limit of {MAX_NUMBER_LENGTH} characters for a number"
        )
    if _PLAIN.fullmatch(token):
        try:
            return float(token)
        except ValueError:
            raise InputError(f"{shorten(token)} is not a number") from None
    plain = token.lower().replace("d", "e")
    if _NUMBER.fullmatch(plain):
        return float(plain)
    if ratio := _RATIO.fullmatch(token):
        return int(ratio[1]) / int(ratio[2])
    hint = " (write a decimal point, not a comma)" if re.fullmatch(r"[+-]?\d*,\d+", token) else ""
    raise InputError(f"{shorten(token)} is not a number{hint}")


def plain_numbers(tokens: list[str]) -> list[float] | None:
    """Return what `number` gives for each token, but faster, or None unless all are ordinary decimals."""
    if max(map(len, tokens), default=0) > MAX_NUMBER_LENGTH or not _PLAIN.fullmatch("".join(tokens)):
        return None
    try:
        return list(map(float, tokens))
    except ValueError:
        return None


def finite_number(token: str) -> float:
    """Parse a number as `number` does, and raise `InputError` for an infinite one too."""
    value = number(token)
    if math.isinf(value):
        raise InputError(f"{shorten(token)} is not a finite number")
    return value


def _open_archive(data: bytes, name: str) -> Any:
    if data.startswith(b"\x1f\x8b"):
        return gzip.open(io.BytesIO(data))
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", data):
        return bz2.open(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\x00"):
        return lzma.open(io.BytesIO(data))
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [each for each in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", each)]
    if len(members) != 1:
        raise InputError(f"{name}: the archive must hold one file, but holds {len(members)}: {shorten(members)}")
    return archive.open(members[0])


def _read_up_to(stream: Any, limit: int, refusal: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(1 << 22):
        content.write(chunk)
        if content.tell() > limit:
            raise InputError(refusal)
    return content.getvalue()
