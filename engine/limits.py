"""The sizes past which input is refused at once."""

from engine.errors import InputError

MODEL_FILE_BYTES = 256 * 1024
STATES = 50
NESTING = 100
OPERATIONS = 20_000
TABLE_BYTES = 256 * 1024 * 1024
POINTS = 10_000_000


def check_points(count: float, what: str, remedy: str) -> None:
    """Refuse a result of more cells or points than are kept in memory."""
    if not count <= POINTS:
        raise InputError(f"{count:,.0f} {what} are past the limit of {POINTS:,}; {remedy}")
