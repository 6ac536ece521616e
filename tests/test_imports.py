"""What import-linter's contracts cannot see."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_is_in_a_circle():
    """The contracts compare siblings, and so miss a circle through a package's `__init__`."""
    graph = grimp.build_graph("mse", "operating_models", "procedures", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules
