"""A report: its findings, which of them are shown, and their text and HTML."""
