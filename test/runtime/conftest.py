"""Its presence puts this folder on the path, so that the tests in messages/ find runtime_helpers."""
