"""Turns a model file into text, however it was saved."""

import codecs
import gzip
import io
import os
import reprlib
import zlib
from typing import IO, Any, TypeAlias

File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes] | gzip.GzipFile

MAX_BYTES = 256 * 2**20

# The mark of UTF-32-LE starts with that of UTF-16-LE, so it comes first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz"}


def name_of(file: File) -> str:
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    return os.fsdecode(name) if name and isinstance(name, str | os.PathLike) else "the model file"


def read_text(file: File) -> str:
    """The file's text, with "\\n" between lines and no byte-order mark."""
    if isinstance(file, str) and "\n" in file:
        raise TypeError("file must be a path or an open file; put a model's text in io.StringIO")
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as opened:
            content = read_all(opened)
    elif hasattr(file, "read"):
        content = read_open_file(file)
    else:
        raise TypeError(f"file must be a path or an open file, not {reprlib.repr(file)}")
    text = content if isinstance(content, str) else decode(unpack(content))
    # DOS ends a text with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line}: there is a null character, so this is not a text file")
    return text


def read_open_file(file: Any) -> Any:
    # The encoding of a text file is often only the default of `open`, so its bytes are safer.
    if isinstance(file, io.TextIOWrapper) and file.seekable() and file.buffer.tell() == 0:
        return read_all(file.buffer)
    return read_all(file)


def read_all(file: Any) -> Any:
    pieces = [file.read(2**20)]
    size = len(pieces[0])
    while pieces[-1]:
        if size > MAX_BYTES:
            raise ValueError(f"it is too large: the limit is {MAX_BYTES // 2**20} MiB, unpacked")
        pieces.append(file.read(2**20))
        size += len(pieces[-1])
    return pieces[0][:0].join(pieces)


def unpack(data: bytes) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = read_all(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"its gzip data is damaged: {error}") from None
    for signature, kind in OTHER_ARCHIVES.items():
        if data.startswith(signature):
            raise ValueError(f"it is a {kind} archive: unpack it first")
    return data


def decode(data: bytes) -> str:
    """Names and numbers are ASCII in both formats, so a wrong code page alters only remarks."""
    encoding = wide_encoding(data)
    if encoding is None:
        data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            return data.decode("latin-1")
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"line {line}: this is not valid {encoding}: {error.reason}") from None


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of its first two characters.
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)
