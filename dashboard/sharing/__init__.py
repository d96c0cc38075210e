"""Work that comes and goes: links, the memory of the browser, and downloads."""
