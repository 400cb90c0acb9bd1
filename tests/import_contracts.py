"""A contract for import-linter, which `make lint` runs."""

from importlinter import Contract, ContractCheck, output


class NoModuleCircles(Contract):
    """`acyclic_siblings` misses a circle between a package's `__init__` and one of its own modules."""

    def check(self, graph, verbose):
        circles = [
            (module, *chain)
            for module in sorted(graph.modules)
            for imported in graph.find_modules_directly_imported_by(module)
            if imported != module and (chain := graph.find_shortest_chain(imported, module))
        ]
        return ContractCheck(kept=not circles, metadata={"circles": circles})

    def render_broken_contract(self, check):
        for circle in check.metadata["circles"]:
            output.print_error(" -> ".join(circle))
