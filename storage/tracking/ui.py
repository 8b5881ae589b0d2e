"""MLflow's own server for `lpm ui`, with a script in its page that keeps a saved view from being lost.

Choosing a view drops the workflow type from the address, and MLflow then falls back on the browser's stored
one, which starts as GenAI. And it applies a view only to an address without a search, while it writes the
view's search into the address, so Back and a reload lose the columns. The page also lets a chart's title
wrap, and leaves the assistant's panel closed: either would cut off the policy's name.
"""

from pathlib import Path
from typing import Any

APP_NAME = "lpm"  # under the entry point `mlflow.app`
_SCRIPT = """<script>
localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
function reopenView() {
  const [route, query] = location.hash.split("?"), given = new URLSearchParams(query);
  if (!given.has("viewStateShareKey") || !given.has("orderByKey")) return;
  const kept = [...given].filter(([key]) => /^(viewStateShareKey|compareRunsMode|workspace)$/.test(key));
  history.replaceState(history.state, "", `${route}?${new URLSearchParams(kept)}`);
}
reopenView();
addEventListener("popstate", reopenView);
</script><style>
[data-testid="experiment-view-compare-runs-card"] h4 {
  white-space: normal !important; overflow-wrap: anywhere; font: 600 12px/15px sans-serif !important;
}
</style>"""


def create_app() -> Any:
    from mlflow.server import app as flask_app
    from mlflow.server.fastapi_app import app

    page = Path(flask_app.static_folder or "", "index.html")
    if page.exists() and "serve" in flask_app.view_functions:
        text = page.read_text(encoding="utf-8").replace("<head>", f"<head>{_SCRIPT}", 1)
        flask_app.view_functions["serve"] = lambda: text
    return app
