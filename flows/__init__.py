"""Flows, the mandate file and the command line."""
