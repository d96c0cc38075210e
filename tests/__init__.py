"""A package, because Ciw installs one of the same name, which would otherwise be found first."""
