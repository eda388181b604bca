"""The package's version, which pyproject.toml also reads from here."""

VERSION = "0.4.0"
