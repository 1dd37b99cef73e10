"""A battery cycler for research cells. Every submodule is internal."""

__version__ = "0.1.0"
