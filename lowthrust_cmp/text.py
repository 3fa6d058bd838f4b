"""Users' text: read as they saved it, and shown without letting it act on a terminal."""

import gzip
import io
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import webencodings

from lowthrust_cmp.errors import InputError

_BLOCK_BYTES = 2**16


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file of at most so many bytes, with `\\n` line ends."""
    with reading(path), path.open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(
            f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB. "
            "Check that this is the right file."
        )
    return "".join(_decoded([data], path)).rstrip("\x1a")


def read_lines(path: Path) -> Generator[str, None, None]:
    """A file's text line by line, for a file of any size, unpacked if it is gzipped.

    Lines keep their ends. A very long one comes in pieces, so that memory stays small. Files that
    were joined end to end leave byte-order marks and DOS's end-of-file marks, which are dropped.
    """
    rest = ""
    for block in read_blocks(path):
        *lines, rest = (rest + block).replace("\ufeff", "").replace("\x1a", "").split("\n")
        yield from (f"{line}\n" for line in lines)
        if len(rest) > _BLOCK_BYTES:
            yield rest
            rest = ""
    if rest:
        yield rest


def read_blocks(path: Path) -> Iterator[str]:
    """A file's text in blocks, for a format in which lines mean nothing."""
    with reading(path), path.open("rb") as raw:
        data = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        try:
            yield from _decoded(iter(partial(data.read, _BLOCK_BYTES), b""), path)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(
                f"{path}: this gzip file is cut off or damaged. Download it again."
            ) from None


def _decoded(blocks: Iterable[bytes], path: Path) -> Iterator[str]:
    """Decode UTF-8, or UTF-16 after a byte-order mark, and make every line end a `\\n`."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    try:
        for text in webencodings.iter_decode(blocks, "utf-8", errors="strict")[0]:
            if "\0" in text:  # which is valid in UTF-8, but is in no text
                raise UnicodeError
            yield newlines.decode(text)
    except UnicodeError:
        raise InputError(
            f"{path}: some of its bytes are not text in UTF-8, or in UTF-16 with a byte-order "
            "mark. Save it as UTF-8."
        ) from None
    yield newlines.decode("", final=True)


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
