"""Libraries that only some users install."""

from importlib.util import find_spec

from engine.errors import InputError

EXTRAS = {
    "figures": ("matplotlib", "matplotlib"),
    "cluster": ("distributed", '"dask[distributed]"'),
}
"""For each extra, the module that shows it to be there, and what to ask pip for."""


def has_extra(extra: str) -> bool:
    return find_spec(EXTRAS[extra][0]) is not None


def require_extra(extra: str, purpose: str) -> None:
    """Refuse `purpose`, such as "saving a figure", where the extra is missing. Imports nothing."""
    if not has_extra(extra):
        raise InputError(
            f'{purpose} needs the {extra} extra; add it with pip install ".[{extra}]" '
            f"in the densdep checkout, or with pip install {EXTRAS[extra][1]}"
        )
