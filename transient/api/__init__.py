"""The functions that `transient` offers. Each checks its arguments, shows progress and issues the warnings."""
