"""The formats of workbooks, each read into the same `Worksheet`."""
