"""This package runs another program as a model. Start at `program.py`.

For one call's variables, a `Program` becomes a `PreparedProgram`. That makes each run's folder,
fills the `placeholders` of the `templates`, waits for the `process`, and reads its results by
`patterns`.
"""
