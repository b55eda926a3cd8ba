"""No import cycles. The direction of imports between packages is a contract in pyproject.toml."""

from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import tbr_app


def test_no_modules_import_each_other_even_inside_functions():
    graph = grimp.build_graph("tbr_app", exclude_type_checking_imports=True, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # it raises, naming the cycle
    assert order.index("tbr_app.errors") < order.index("tbr_app.jobs.running")


def test_no_module_of_ours_is_imported_by_its_name_where_the_contract_cannot_see_it():
    root = Path(tbr_app.__file__).parent
    found = {
        path.relative_to(root).as_posix()
        for path in root.rglob("*.py")
        if 'import_module("tbr_app' in path.read_text(encoding="utf-8").replace('(f"', '("')
    }
    assert found == {"__init__.py"}  # the public names, which load on first use
