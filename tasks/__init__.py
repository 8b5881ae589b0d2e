"""Thin Prefect tasks, one step each, and report rendering."""
