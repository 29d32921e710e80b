"""``make bench``, or ``make bench ONLY=memory``. It fails if a target is missed."""

import os
import pkgutil
import sys
from importlib import import_module

from tests import benchmarks


def main():
    # As the ``wattkeep`` command does, and for EMHASS too: idle threads would count as CPU time.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    modules = pkgutil.iter_modules(benchmarks.__path__)
    missed = False
    for name in sys.argv[1:] or [each.name for each in modules if each.name != "__main__"]:
        module = import_module(f"tests.benchmarks.{name}")
        if hasattr(module, "measure"):
            print(f"{name}: {module.__doc__.splitlines()[0]}", flush=True)
            for figure in module.measure():
                print(figure, flush=True)
                missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
