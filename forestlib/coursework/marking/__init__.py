"""Submissions turned into marks and feedback."""
