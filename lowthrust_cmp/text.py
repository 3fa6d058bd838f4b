"""Users' text: read as they saved it, and shown without letting it act on a terminal."""

import codecs
import gzip
import io
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

from lowthrust_cmp.errors import InputError

# What a byte that is not UTF-8 is read as, and what to say where one matters.
UNDECODED = "\ufffd"
NOT_UTF8 = "The file is not UTF-8, and its code page cannot be known. Save it as UTF-8."
_BLOCK_CHARACTERS = 2**16
# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with `\\n` line ends.

    Bytes that are not UTF-8 become U+FFFD, since their code page cannot be known. That is
    harmless in a comment, and a reader refuses it anywhere else.
    """
    with reading(path), path.open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(
            f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB. "
            "Check that this is the right file."
        )
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_lines(path: Path) -> Generator[str, None, None]:
    """A file's text line by line, for a file of any size, unpacked if it is gzipped.

    Lines keep their ends. A very long one comes in pieces, so that memory stays small.
    """
    with _opened(path) as text:
        while line := text.readline(_BLOCK_CHARACTERS):
            yield line.strip("\ufeff\x1a")


def read_blocks(path: Path) -> Iterator[str]:
    """A file's text in blocks, for a format in which lines mean nothing."""
    with _opened(path) as text:
        while block := text.read(_BLOCK_CHARACTERS):
            yield block


@contextmanager
def _opened(path: Path) -> Iterator[io.TextIOWrapper]:
    with reading(path), path.open("rb") as raw:
        data = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        try:
            encoding = _encoding(data.read(400))
            data.seek(0)
            with io.TextIOWrapper(data, encoding, errors="replace") as text:
                yield text
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(
                f"{path}: this gzip file is cut off or damaged. Download it again."
            ) from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to open or read this file into a message."""
    if "\0" in str(path):
        raise InputError(f"{path}: no file has such a name. Check the path.")
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows as a zero in every other byte.
    head = data[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def printable(text: str) -> str:
    """The text with control characters spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, noun: str) -> str:
    """The count with its noun, in the plural unless it is one."""
    if count == 1:
        return f"{count} {noun}"
    if noun.endswith("ry"):
        return f"{count} {noun[:-1]}ies"
    ending = "es" if noun.endswith(("ch", "ss")) else "s"
    return f"{count} {noun}{ending}"
