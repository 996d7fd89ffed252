"""The parts of a model, each with the checks of what a user gives for it."""
