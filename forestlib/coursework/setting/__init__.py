"""An assignment, and each student's variant of it."""
