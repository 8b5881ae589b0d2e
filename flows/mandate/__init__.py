"""The mandate file: its keys (`schema`), its kinds of value (`values`), and reading it (`loading`)."""

from flows.mandate.loading import load_mandate
from flows.mandate.schema import Mandate

__all__ = ["Mandate", "load_mandate"]
