"""What every table of a mandate shares: it is frozen, and an unknown key is refused with a hint."""

from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from lpm_model.errors import suggest

Name = Annotated[str, Field(min_length=1, max_length=200)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
    _top: ClassVar[list[type["Table"]]] = []  # the mandate's own class, once it is defined

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.known_keys():
                raise ValueError(f"the key {key!r} is not known here. {cls._hint(str(key))}")
        return given

    @classmethod
    def _hint(cls, key: str) -> str:
        (top,) = Table._top
        if cls is not top and key in top.model_fields:
            return "It belongs at the top of the file, above the first [table]."
        tables = {name: field.default for name, field in top.model_fields.items()}
        homes = [name for name, own in tables.items() if isinstance(own, Table) and key in own.known_keys()]
        if cls is top and homes:
            return f"It belongs under [{'] or ['.join(homes)}]."
        return suggest(key, cls.known_keys())
