"""A mandate's `[[lives]]`, and the keys by which a cash flow starts or stops at an age."""

import math
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from storage.mandate import values as v
from storage.mandate.table import Name, Table
from storage.readers.life_tables import SEXES, read_life_table

RETIREMENT = "retirement"
Years = Annotated[v.Number, Field(ge=0, le=130)]


def _age(value: Any) -> float | str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if value != RETIREMENT and not (is_number and 0 <= value <= 130):
        raise ValueError(f'{value!r} is not an age. Give years, such as 67, or "{RETIREMENT}".')
    return float(value) if is_number else RETIREMENT


Age = Annotated[float | str, BeforeValidator(_age)]


def age_in_words(age: float | str) -> str:
    return age if isinstance(age, str) else f"age {age:g}"


class Life(Table):
    """A person [for whose lifetime the plan runs](spending.md#lifetimes). Write one table or two.

    ```toml
    [[lives]]
    name = "Ann"
    age = 65
    sex = "female"
    ```
    """

    age: Annotated[v.Number, Field(ge=0)]
    """The age on `start`, in years."""
    sex: Annotated[str, AfterValidator(v.one_of(SEXES))] | None = None
    """Selects the life table's column. It is required without `table`."""
    name: Name | None = None
    """The name by which cash flows refer to this person."""
    table: str | None = None
    """Your own life table, as a CSV or Excel file. Default: the US period life table of 2019."""
    died: v.Date | None = None
    """The day of a death. From then on the survivor's cash flows and spending apply."""

    @model_validator(mode="after")
    def _has_a_table(self) -> Self:
        if self.sex is None and self.table is None:
            raise ValueError('sex is missing, and the life table goes by it. Add sex = "female" or "male".')
        return self

    def deaths(self) -> Array:
        """The probability of dying within a year at each whole age from 0. Those before the table's are 0.

        Raises:
            DataError: The table cannot be read, or does not have this age.
        """
        first, deaths = read_life_table(None if self.table is None else Path(self.table), self.sex)
        if not first <= math.floor(self.age) < first + len(deaths):
            raise DataError(
                f"age is {self.age:g}, and the life table has the ages {first} to {first + len(deaths) - 1}. "
                "Correct it, or give a table that has it."
            )
        return np.pad(deaths, (first, 0))

    @property
    def in_words(self) -> str:
        table = (
            f"by {PureWindowsPath(self.table).name}" if self.table else "by the US period life table of 2019"
        )
        parts = [
            self.name,
            f"aged {self.age:g} at the start",
            self.sex,
            f"died {self.died}" if self.died else table,
        ]
        return ", ".join(filter(None, parts))
