"""Puts a lesson's pictures into its text, because the server serves no files from a lesson's folder."""

import re
from base64 import b64encode
from pathlib import Path
from urllib.parse import unquote

from transient import InputError

_MAX_MEGABYTES = 5  # of a picture
_PICTURE_KINDS = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".gif": "gif", ".webp": "webp", ".svg": "svg+xml"}
_CODE = r"(?P<ticks>`+).*?(?P=ticks)"
_IMAGE = r"!\[(?P<alt>[^\[\]]*)\](?:\((?P<target>(?:[^()\n]|\([^()\n]*\))*)\)|\[(?P<label>[^\[\]]*)\])?"
_CODE_OR_IMAGE = re.compile(f"{_CODE}|{_IMAGE}", re.DOTALL)
_DEFINITION = re.compile(r"^ {0,3}\[([^\[\]]+)\]:(.+)$", re.MULTILINE)
_TITLE = re.compile(r"""\s("[^"]*"|'[^']*')$""")
_EXTERNAL = re.compile(r"(https?:|data:|//)", re.IGNORECASE)  # left to the browser


def embed_pictures(text: str, folder: Path) -> tuple[str, list[str]]:
    """Returns the Markdown, and the reason for each picture that is left out. The rest of the lesson still shows."""
    problems = []
    defined = {label.casefold(): target for label, target in _DEFINITION.findall(text)}

    def embed(found: re.Match[str]) -> str:
        if found["ticks"]:
            return found[0]
        if not (target := found["target"] or defined.get((found["label"] or found["alt"]).casefold())):
            return found[0]
        title = "".join(f" {each}" for each in _TITLE.findall(target.strip()))
        address = _TITLE.sub("", target.strip()).strip().removeprefix("<").removesuffix(">")
        if _EXTERNAL.match(address):
            return found[0]
        name = unquote(re.sub(r"\\([!-/:-@\[-`{-~])", r"\1", address)).replace("\\", "/")
        try:
            return f"![{found['alt']}]({_data_address(folder, name)}{title})"
        except InputError as error:
            problems.append(f"The picture '{name[:80]}' {error}")
            return found["alt"]

    return _CODE_OR_IMAGE.sub(embed, text), problems


def _data_address(folder: Path, name: str) -> str:
    if (kind := _PICTURE_KINDS.get(Path(name).suffix.lower())) is None:
        raise InputError("is of a kind that cannot be shown. Save it as PNG, JPEG, GIF, WebP or SVG.")
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise InputError("is outside the lesson's folder. Put it beside the lesson's file.")
        if not path.is_file():
            raise InputError("is not in the lesson's folder. Check its name, with its capital letters.")
        if path.stat().st_size > _MAX_MEGABYTES * 1e6:
            raise InputError(f"is over {_MAX_MEGABYTES} MB. Make it smaller.")
        return f"data:image/{kind};base64,{b64encode(path.read_bytes()).decode()}"
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError):
        raise InputError("cannot be read. Check its name, and who may read it.") from None
