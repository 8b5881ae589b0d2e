"""Writes the manual's reference pages from the code. `make docs` runs it, and then builds the site."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("flows", "tasks", "storage", "lpm_model")
