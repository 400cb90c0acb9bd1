"""What the server of `tests.forks` imports: all of trdlab but its terminal display, and the libraries it loads late."""

import gc
import pkgutil
import sys
from importlib import import_module

SEARCH_PATH = list(sys.path)
PACKAGES = ("trdlab_schemas", "trdlab", "trdlab_broker", "trdlab_agents", "trdlab_cli")
LEFT_OUT = ("__main__", ".migrations.", "pytest_plugin", "trdlab_agents.console", "trdlab.design.drawings")
LIBRARIES = (
    "alembic.command",
    "alembic.ddl",
    "importlib.metadata",
    "matplotlib.backends.backend_agg",
    "pyvisa_py",
    "sqlalchemy.dialects.sqlite",
    "uvicorn.protocols.http.h11_impl",
)

gc.disable()
for package in PACKAGES:
    for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
        if not any(part in module.name for part in LEFT_OUT):
            import_module(module.name)
for name in LIBRARIES:
    import_module(name)
gc.freeze()  # else each fork's first collection would copy every page
gc.enable()
