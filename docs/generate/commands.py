"""docs/commands.md, from the Typer app's commands and their help."""

import inspect
from collections.abc import Iterator
from typing import Any

import typer

from docs.generate.markdown import code_list, section_link, table
from flows.cli import app

_INTRODUCTION = """\
`lpm COMMAND --help` prints the same text. A command exits with 0 on success, with 2 if its input is at fault,
and with 1 on any other failure. An option overrides the [mandate's key](mandate.md) of the same name."""


def blocks() -> list[str]:
    root: Any = typer.main.get_command(app)
    commands = {f"`lpm {name}`": command for name, command in root.commands.items() if not command.hidden}
    overview = [(own.rich_help_panel, section_link(name), _help(own)[0]) for name, own in commands.items()]
    sections = (
        block for name, command in {"`lpm`": root, **commands}.items() for block in _section(name, command)
    )
    return ["# Commands", _INTRODUCTION, table(("Purpose", "Command", "What it does"), overview), *sections]


def _help(command: Any) -> tuple[str, list[str]]:
    """A command's description, and its examples."""
    text, _, examples = inspect.cleandoc(command.help).replace("\b", "").partition("Examples:")
    return text.strip(), [line.strip() for line in examples.strip().splitlines()]


def _section(heading: str, command: Any) -> Iterator[str]:
    description, examples = _help(command)
    yield from (f"## {heading}", description, "\n".join(["```sh", *examples, "```"]))
    shown = [each for each in command.params if not each.hidden]
    for each in (each for each in shown if not each.help):
        raise ValueError(f"{heading} does not describe {each.name}. Give it a help text.")
    yield table(("Argument or option", "Meaning"), [(_spelling(each), _meaning(each)) for each in shown])


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar}`"
    value = "" if parameter.is_flag else f" {parameter.metavar or 'VALUE'}"
    return code_list(name + value for name in (*parameter.opts, *parameter.secondary_opts))


def _meaning(parameter: Any) -> str:
    if not parameter.default:
        return str(parameter.help)
    default = parameter.opts[0] if parameter.default is True else parameter.default
    return f"{parameter.help} Default: `{default}`."
