"""The study file: a joint distribution in TOML. Start at `study.py`."""
