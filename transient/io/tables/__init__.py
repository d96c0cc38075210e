"""Readers of delimited text and workbooks, and of the numbers and dates in their cells."""
