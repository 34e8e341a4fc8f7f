"""The settings of each type of model and barrier."""
