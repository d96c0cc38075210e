"""Reading users' text files, and writing files so that a failure loses nothing."""

import codecs
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from transient._util.errors import InputError

MAX_FILE_BYTES = 10_000_000
Parts = Callable[[], Iterable[bytes]]  # gives a file's content, piece by piece, as often as it is called

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, cut just past the size limit so that `decode` can refuse it cheaply."""
    try:
        with path.open("rb") as file:
            return file.read(most + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def encoding_of(content: bytes) -> str:
    """Tells the encoding from the first bytes. It is UTF-8 if they do not show another."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return encoding


def decode(content: bytes, source: str) -> str:
    """Text from UTF-8, UTF-16 or UTF-32. A legacy code page cannot be told from the bytes, so it is refused."""
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{source}: the file is over the limit of {MAX_FILE_BYTES // 10**6} MB. Use a smaller one.")
    try:
        return content.decode(encoding_of(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None


def file_stem(name: str) -> str:
    """A file name, without its ending, for something that a user has named."""
    return re.sub(r"\W+", "-", name.lower())[:80].strip("-") or "scenario"


class WriteError(InputError):
    """A file could not be written. The error carries the content, so that a caller can save it elsewhere."""

    def __init__(self, message: str, path: Path, parts: Parts) -> None:
        super().__init__(message)
        self.path, self.parts = path, parts

    def __reduce__(self) -> tuple[object, ...]:
        return InputError, self.args  # the content cannot go to another process


def require_writable(path: Path) -> None:
    """Refuses an output path that cannot be written, before any time is spent on the work."""
    try:
        if target := _target(path):
            with tempfile.TemporaryFile(dir=target.parent):  # only a trial tells what a disk or a share allows
                pass
    except OSError as error:
        raise InputError(_unwritable(path, error)) from None


def _target(path: Path) -> Path | None:
    """The file to replace. None for a pipe or a device, such as /dev/stdout, which must not be replaced."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file name.")
    if path.exists() and _is_read_only(path):
        raise InputError(f"{path}: is read-only, and is left as it is. Choose another name, or allow writing to it.")
    if path.exists() and not path.is_file():
        return None
    target = Path(os.path.realpath(path))
    with suppress(FileNotFoundError, NotADirectoryError):
        target.stat()  # fails for links that go round in a circle
    folder = target.parent if path.is_symlink() else path.parent
    if not folder.is_dir():
        raise InputError(f"{path}: the folder {folder} does not exist. Create it, or choose another.")
    if os.name == "posix" and _is_read_only(folder):  # on Windows that mark does not protect a folder
        raise InputError(f"{path}: cannot be written, since the folder {folder} is read-only. Choose another place.")
    return target


def _is_read_only(path: Path) -> bool:
    """Reads the permission bits too, because the system lets an administrator write to anything."""
    return not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))


def _unwritable(path: Path, error: OSError) -> str:
    return f"{path}: cannot be written ({error.strerror}). Choose another place."


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: Path, content: bytes) -> None:
    write_parts(path, lambda: [content])


def write_parts(path: Path, parts: Parts) -> None:
    """Replace a file in one step, so that it is never seen, or left, half written."""
    try:
        if target := _target(path):
            _replace(target, parts())
        else:
            with path.open("wb") as file:
                file.writelines(parts())
    except BrokenPipeError as error:  # the reader wants no more
        raise InputError(_unwritable(path, error)) from None
    except (OSError, InputError) as error:
        raise WriteError(_unwritable(path, error) if isinstance(error, OSError) else str(error), path, parts) from None


def _replace(target: Path, parts: Iterable[bytes]) -> None:
    temporary = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("wb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def user_cache() -> Path:
    from platformdirs import user_cache_path  # few commands need it

    return Path(os.environ.get("TRANSIENT_CACHE") or user_cache_path("transient", appauthor=False))


def write_checksummed(path: Path, content: bytes, label: bytes = b"") -> None:
    """For a cache: a first line holds a checksum of the content, and of a label that says what it was made from."""
    write_bytes(path, _checksum(content, label) + b"\n" + content)


def read_checksummed(path: Path, label: bytes = b"") -> bytes | None:
    """Returns None if the file is missing, unreadable, damaged or made from something else."""
    try:
        checksum, _, content = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return content if checksum == _checksum(content, label) else None


def _checksum(content: bytes, label: bytes) -> bytes:
    import hashlib  # slow to import, and a quick command reads no cache

    return hashlib.sha256(label + content).hexdigest().encode()
