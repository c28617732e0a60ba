"""How large an input may be. Readers measure one cheaply before they parse it."""

from pyomo_drp.problem.errors import InstanceError

MOST_ROWS = 50_000  # Several times what one solve takes, so that a city can be read and split.
MOST_COLUMNS = 1_000
MOST_CELLS = 2_000_000
MOST_BYTES = 20_000_000
MOST_UNPACKED_BYTES = 100_000_000


def check_size(rows: int, columns: int = 1, what: str = "it") -> None:
    """Refuse a table that has reached this size, however much more of it is still unread."""
    if rows > MOST_ROWS:
        excess, remedy = f"{MOST_ROWS:,} rows", "split it into districts or days"
    elif columns > MOST_COLUMNS:
        excess, remedy = f"{MOST_COLUMNS:,} columns", "give each site a row of its own"
    elif rows * columns > MOST_CELLS:
        excess, remedy = f"{MOST_CELLS:,} cells", "remove the columns that are not needed"
    else:
        return
    raise InstanceError(f"{what} has more than the limit of {excess}; {remedy}")


def check_bytes(size: int, most: int, what: str = "it") -> None:
    if size > most:
        raise InstanceError(
            f"{what} is larger than the limit of {most // 10**6} MB; "
            "split it, or remove the columns and sheets that are not needed"
        )
