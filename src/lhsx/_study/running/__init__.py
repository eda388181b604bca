"""Running a model on each row of a design, with a checkpoint, until it is accurate enough."""
