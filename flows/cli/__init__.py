"""The `lpm` command. Each command imports what it needs when it runs, so that help is instant."""

import sys

import typer

from flows.cli import data
from lpm_model.errors import InputError, LpmError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(data.read)
app.command()(data.ingest)
app.command()(data.data)


def main() -> None:
    try:
        app()
    except LpmError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
