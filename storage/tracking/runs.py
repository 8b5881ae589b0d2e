"""An MLflow run as plain data, which can wait in a file."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Run:
    name: str
    key: str = ""  # tells a job's children apart, so that a resumed job logs each once
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    series: dict[str, tuple[float, ...]] = field(default_factory=dict)  # metrics with one value a step
    tags: dict[str, str] = field(default_factory=dict)
    artifacts: dict[str, bytes] = field(default_factory=dict)
    failed: bool = False
