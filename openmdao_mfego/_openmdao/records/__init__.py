"""Recorders, case files and the report's hook."""
