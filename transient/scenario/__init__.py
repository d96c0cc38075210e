"""The scenario: a factory and a release plan, how it is read and written, and its capacity."""
