"""Running a stage under Lightning, on one device or many."""
