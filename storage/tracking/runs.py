"""An MLflow run as plain data, which can wait in a file."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Point:
    step: int
    value: float
    at: int | None = None  # milliseconds since 1970; by default, when it is logged


@dataclass(frozen=True)
class Dataset:
    name: str
    digest: str
    source: str  # JSON
    profile: str  # JSON


@dataclass(frozen=True)
class Replaced:
    """The earlier revisions of a decision."""

    jobs: tuple[str, ...]  # their parent runs' tags `lpm.job`
    by: str  # a few words, for a tag
    text: str  # a sentence, for their descriptions and reports


@dataclass(frozen=True)
class Run:
    name: str
    key: str = ""  # tells a job's children apart, so that a resumed job logs each once
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    series: dict[str, tuple[float, ...]] = field(default_factory=dict)  # a parent's metrics, one value a step
    tags: dict[str, str] = field(default_factory=dict)
    artifacts: dict[str, bytes] = field(default_factory=dict)
    failed: bool = False
    curves: dict[str, tuple[Point, ...]] = field(default_factory=dict)  # like `series`, at steps of their own
    dataset: Dataset | None = None
    replaces: Replaced | None = None

    @property
    def status(self) -> str:
        return "FAILED" if self.failed else "FINISHED"


def write_artifacts(folder: Path, files: dict[str, bytes]) -> None:
    for parent in {(folder / name).parent for name in files}:
        parent.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
