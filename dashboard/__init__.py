"""The Streamlit dashboard. Start it with `transient dashboard`; nothing here is public API."""
