"""Matrix products and correlations whose results are the same on every processor."""
