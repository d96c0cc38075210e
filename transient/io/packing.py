"""Packs scripts and data into an HTML file, which then needs no other file."""

import gzip
import re
from base64 import b64encode
from functools import cache
from importlib.resources import files
from pathlib import Path

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:async )?(?:const|let|function\*?|class) (\w+))|^export default ", re.MULTILINE)


def packed(content: bytes) -> str:
    """Returns the text that templates/unpack.js reads. It has no character that HTML or a script could misread."""
    return b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


@cache
def packed_plotly() -> str:
    """Packing takes Plotly's script from 4.7 MB to 1.9 MB, which is small enough for mail."""
    return packed(files("plotly").joinpath("package_data", "plotly.min.js").read_bytes())


@cache
def joined_modules(main: Path) -> str:
    """Returns a JavaScript module and all that it imports as one script, in which each keeps its own names."""
    modules: dict[Path, str] = {}

    def add(path: Path) -> str:
        if path not in modules:
            code = path.read_text(encoding="utf-8")
            code = _IMPORT.sub(lambda found: f"const {found[1]} = {add((path.parent / found[2]).resolve())};", code)
            names = ", ".join(filter(None, _EXPORT.findall(code)))
            body = f"{_EXPORT.sub('', code)}return {{ {names} }};"
            modules[path] = f"const module_{path.stem} = (() => {{\n{body}\n}})();"
        return f"module_{path.stem}"

    add(main)
    return "\n\n".join(modules.values())
