"""Finds a fab's files: in a folder, in a zip file, or among uploads."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from transient._util import files
from transient._util.errors import InputError
from transient.io.tables.sheet import list_quoted

TOOL_FILES = "tool.txt.1l", "tool.txt"
_PARTS = "part.txt"
_OWN_FILES = {"tool.txt.1l", "attach.txt", "downcal.txt", "pmcal.txt", "fromto.txt", "setupgrp.txt"}
_ZIP_ERRORS = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError


class Folder(NamedTuple):
    name: str  # empty for uploaded files
    files: Mapping[str, Callable[[], bytes]]  # by name; a file is read only if it is needed

    def find(self, *names: str) -> str | None:
        """Returns the first of the names that a file has, as that file spells it."""
        folded = {each.casefold(): each for each in self.files}
        return next((x if x in self.files else folded[x.casefold()] for x in names if x.casefold() in folded), None)


def is_fab(names: Iterable[str]) -> bool:
    """Returns whether uploads with these names are a fab's files, and not a shop's tables."""
    return any(name.casefold() in _OWN_FILES or _is_zip(name) for name in names)


def open_folder(path: Path) -> Folder:
    if _is_zip(path.name) and not path.is_dir():
        return _unzipped(files.read_bytes(path), path.name)
    try:
        found = sorted(each for each in path.iterdir() if each.is_file() and not each.name.startswith("."))
    except NotADirectoryError:
        raise InputError(f"{path}: is a file. Give the folder that holds the fab's files, or a zip of it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    return Folder(path.resolve().name, {each.name: partial(files.read_bytes, each) for each in found})


def uploaded_folder(uploads: Sequence[tuple[bytes, str]]) -> Folder:
    """Takes the content and the name of each upload. Of two files with one name, the later is used."""
    if not (zips := [each for each in uploads if _is_zip(each[1])]):
        return Folder("", {name: partial(bytes, content) for content, name in uploads})
    packed = _unzipped(*zips[-1])
    loose = {name: partial(bytes, content) for content, name in uploads if name != zips[-1][1]}
    return Folder(packed.name, {**packed.files, **loose})


def _is_zip(name: str) -> bool:
    return name.casefold().endswith(".zip")


def _unzipped(content: bytes, source: str) -> Folder:
    if len(content) > files.MAX_FILE_BYTES:
        raise InputError(f"{source}: the file is over the limit of {files.MAX_FILE_BYTES // 10**6} MB. Zip one fab.")
    damaged = InputError(f"{source}: this zip file is damaged or has a password. Unpack it, and use its files.")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _ZIP_ERRORS:
        raise damaged from None

    def read(member: zipfile.ZipInfo) -> bytes:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without a limit
            raise InputError(f"{source}: this zip file is packed in an unusual way. Unpack it, and use its files.")
        try:
            with archive.open(member) as file:
                return file.read(files.MAX_FILE_BYTES + 1)
        except _ZIP_ERRORS:
            raise damaged from None

    members = {PurePosixPath(x.filename.replace("\\", "/")): x for x in archive.infolist() if x.filename[-1:] != "/"}
    homes = sorted({path.parent for path in members if path.name.casefold() == _PARTS})
    if not homes:
        raise InputError(f"{source}: holds no {_PARTS}, so it is not a fab. Unpack other tables before importing them.")
    if homes[1:]:
        raise InputError(f"{source}: holds several fabs: {list_quoted(map(str, homes))}. Zip only one.")
    inside = (path for path in sorted(members) if path.parent == homes[0] and not path.name.startswith("."))
    return Folder(homes[0].name or source[:-4], {path.name: partial(read, members[path]) for path in inside})
