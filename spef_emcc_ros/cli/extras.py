"""Names the extra that brings a missing package."""

from __future__ import annotations

_MODULES_OF_EXTRAS = {
    "evaluation": (
        *("hdbscan", "matplotlib", "optuna", "psutil", "sklearn", "tabulate", "threadpoolctl"),
        "sqlalchemy",  # optuna's, which we import too
    ),
    "formats": ("faery", "hdf5plugin"),
    "view": ("rerun", "rerun_cli", "pyarrow"),
    "dask": ("dask", "distributed"),
}


def advice_on_missing(error: ModuleNotFoundError) -> str:
    module = (error.name or "").partition(".")[0]
    for extra, modules in _MODULES_OF_EXTRAS.items():
        if module in modules:
            return f'this needs the extra [{extra}]: in the checkout, run pip install ".[{extra}]" ({error})'
    return f"this needs a Python package that is not installed ({error}); see docs/install.md"
