"""Space filling."""
