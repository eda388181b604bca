"""A report: its figures, which of them are shown, and their text and HTML."""
