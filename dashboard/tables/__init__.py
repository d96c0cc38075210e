"""The editable tables of a scenario, which several pages show."""
