"""Importing the packages that come with an extra."""

from __future__ import annotations

import importlib
import warnings
from types import ModuleType

from shm_update.messages import InputError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, of the extra `extra`. `purpose` is what needs it, as "reading UFF"."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module(module)
    except Exception as error:  # a broken package can raise anything
        raise import_failure(error, module, extra, purpose) from error


def import_failure(error: BaseException, module: str, extra: str, purpose: str) -> InputError:
    """What to tell the user of the `error` that importing `module` raised."""
    package = module.partition(".")[0]
    needs = f"{purpose} needs the package {package}"
    if isinstance(error, ModuleNotFoundError) and error.name == package:
        remedy = f'Install it with: python -m pip install "shm-update[{extra}]"'
        return InputError(f"{needs}, which is not installed", remedy, code="missing_extra")
    detail = " ".join(str(error).split())[:300]
    return InputError(
        f"{needs}, which is installed but fails to import ({type(error).__name__}: {detail})",
        f"Mend that cause, or try: python -m pip install --upgrade {package}",
        code="missing_extra",
    )
