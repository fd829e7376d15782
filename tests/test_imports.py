"""import-linter forbids circles among siblings. This finds those through a package's own `__init__.py` too."""

import graphlib

import grimp

PACKAGES = ["ictus", "ictus_models", "ictus_service", "ictus_signals", "ictus_training"]


def test_no_module_imports_itself_by_any_detour():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)  # imports for typing and inside functions count
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # a CycleError names the circle
    assert order.index("ictus_signals.readers") < order.index("ictus_signals.labels")
