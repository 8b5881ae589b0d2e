"""The mandate file: its keys (`schema`), the whole (`checked`), `loading` it, and `lpm init`'s `template`."""

from storage.mandate.checked import Mandate
from storage.mandate.loading import load_mandate

__all__ = ["Mandate", "load_mandate"]
