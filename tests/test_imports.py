"""The import check excuses a few imports between folders. No module may be in a circle even through those."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_by_way_of_others():
    graph = grimp.build_graph("flows", "tasks", "storage", "lpm_model", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # a circle raises, and is named
    assert order.index("lpm_model.oracles.recipe") < order.index("lpm_model.oracles.sampler")
    assert order.index("storage.mandate.schema") < order.index("storage.mandate.idle")
