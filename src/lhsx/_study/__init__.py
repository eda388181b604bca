"""Running a model on a design, and estimating its statistics and sensitivities from the runs."""
