"""Packs scripts and data into an HTML file, which then needs no other file."""

import gzip
from base64 import b64encode
from functools import cache
from importlib.resources import files


def packed(content: bytes) -> str:
    """Returns the text that templates/unpack.js reads. It has no character that HTML or a script could misread."""
    return b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


@cache
def packed_plotly() -> str:
    """Packing takes Plotly's script from 4.7 MB to 1.9 MB, which is small enough for mail."""
    return packed(files("plotly").joinpath("package_data", "plotly.min.js").read_bytes())
