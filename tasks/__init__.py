"""The steps of the pipeline, a module or folder for each, with its thin Prefect task at the top.

    ingest → prepare → scenarios → solve → record → track → report

`results` is what the flows return, and `tables` is the same as flat rows.
"""

import storage  # noqa: F401  (turns telemetry off before Prefect loads)
from tasks import moved  # noqa: F401  (lets released modules answer at their old paths)
