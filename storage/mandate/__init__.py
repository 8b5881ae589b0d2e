"""The mandate file: its keys (`schema`), their `values`, `loading` it, and the `template` of `lpm init`."""

from storage.mandate.loading import load_mandate
from storage.mandate.schema import Mandate

__all__ = ["Mandate", "load_mandate"]
