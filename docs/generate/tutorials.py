"""`python -m docs.generate.tutorials` follows each tutorial, and writes in its real output and pictures.

A `toml` block that opens with a file's name is saved as that file. A later one replaces its own tables. A
`csv` block is saved as statement.csv. Each `$ lpm` line is run. A picture is named after its report's chart.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path

from storage.mandate.writing import to_toml

DOCS = Path(__file__).parents[1]
PAGES = ("tutorial.md", "tutorial-foundation.md", "tutorial-household.md")
_PARTS = re.compile(r"```(\w+)\n(.*?)```|!\[.*?\]\((images/\w+-(\w+)\.png)\)", re.DOTALL)
_WIDTH, _MOST_LINES = 116, 34
Run = Callable[..., "subprocess.CompletedProcess[str]"]


def followed(text: str, folder: Path, lpm: Run, pictures: Path) -> str:
    """The page with today's output. `lpm` runs a command in `folder`. Images go under `pictures`."""

    def follow(part: re.Match[str]) -> str:
        language, body, picture, chart = part.groups()
        if picture:
            (pictures / picture).parent.mkdir(exist_ok=True)
            drawn = folder.glob(f"workspace/artifacts/**/{chart}.png")
            shutil.copy(max(drawn, key=lambda each: each.stat().st_mtime_ns), pictures / picture)
        elif language == "console":
            commands = [line for line in body.splitlines() if line.startswith("$ lpm ")]
            shown = (
                line for each in commands for line in (each, *_shown(lpm(*shlex.split(each)[2:]), folder))
            )
            return "```console\n" + "\n".join(shown) + "\n```"
        elif language == "toml":
            file = folder / body.partition("\n")[0].removeprefix("# ")
            before = tomllib.loads(file.read_text(encoding="utf-8")) if file.exists() else None
            file.write_text(to_toml(before | tomllib.loads(body)) if before else body, encoding="utf-8")
        elif language == "csv":
            (folder / "statement.csv").write_text(body, encoding="utf-8")
        else:
            raise ValueError(f"A tutorial has a {language} block, which nothing runs.")
        return part[0]

    return _PARTS.sub(follow, text)


def _shown(done: "subprocess.CompletedProcess[str]", folder: Path) -> list[str]:
    """What it printed, with its warnings, and without what differs from run to run."""
    warnings = [line for line in done.stderr.splitlines() if line.startswith("Warning: ")]
    text = "\n".join([done.stdout.strip(), *warnings]).replace(f"{folder.resolve()}/", "")
    text = re.sub(r"\d{8}-\d{6}-\d{3}|\b[0-9a-f]{32}\b|(?<=\+)[0-9a-f]{6,}", "…", text)
    text = re.sub(r"\n{3,}", "\n\n", text)
    lines = [piece for line in text.splitlines() for piece in _wrapped(line.rstrip())]
    return lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], "…"]


def _wrapped(line: str) -> Iterator[str]:
    is_table = len(re.findall(r"\S {2,}(?=\S)", line)) > 1 or "─" in line
    yield from [line] if is_table else textwrap.wrap(line, _WIDTH, break_on_hyphens=False) or [""]


def main() -> None:
    for name in sys.argv[1:] or PAGES:
        with tempfile.TemporaryDirectory() as folder:

            def lpm(*words: str, folder: str = folder) -> "subprocess.CompletedProcess[str]":
                command = [str(Path(sys.executable).with_name("lpm")), *words]
                done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
                return sys.exit(done.stderr) if done.returncode else done

            page = DOCS / name
            page.write_text(
                followed(page.read_text(encoding="utf-8"), Path(folder), lpm, DOCS), encoding="utf-8"
            )


if __name__ == "__main__":
    main()
