"""The script that Streamlit runs, with its style and icon.

It has a folder of its own, because Streamlit would run the modules of a `pages` folder beside it as separate scripts.
"""
