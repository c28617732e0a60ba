"""How large an input may be. Readers measure one cheaply before they parse it."""

from pyomo_drp.problem.errors import InstanceError

MOST_ROWS = 50_000  # Several times what one solve takes, so that a city can be read and split.
MOST_COLUMNS = 1_000
MOST_CELLS = 2_000_000
MOST_BYTES = 20_000_000
MOST_ZONE_BYTES = 100_000_000  # A country's zones, with a line for each number.
MOST_XML_TAGS = 4_000_000
MOST_UNPACKED_BYTES = 100_000_000
MOST_OBJECTS = 250_000  # In a JSON file. The most orders and hives that sheets can give fit well.
MOST_INSTANCE_BYTES = 100_000_000
MOST_MATRIX_BYTES = 3_000_000_000  # Every digit of the flight times of the most sites in one solve.

FEWER_SITES = "split it into districts or days"
FEWER_CELLS = "split it, or remove the columns and sheets that are not needed"
FEWER_ZONES = "keep only the zones of your region, or split it and repeat --no-fly"


def check_size(rows: int, columns: int = 1, what: str = "it") -> None:
    """Refuse a table that has reached this size, however much more of it is still unread."""
    if rows > MOST_ROWS:
        excess = f"{MOST_ROWS:,} rows"
        remedy = FEWER_SITES
    elif columns > MOST_COLUMNS:
        excess = f"{MOST_COLUMNS:,} columns"
        remedy = "give each site a row of its own"
    elif rows * columns > MOST_CELLS:
        excess = f"{MOST_CELLS:,} cells"
        remedy = "remove the columns that are not needed"
    else:
        return
    raise InstanceError(f"{what} has more than the limit of {excess}; {remedy}")


def check_bytes(size: int, most: int, what: str = "it", remedy: str = FEWER_CELLS) -> None:
    if size > most:
        raise InstanceError(f"{what} is larger than the limit of {most // 10**6:,} MB; {remedy}")


def check_objects(objects: int, remedy: str) -> None:
    if objects > MOST_OBJECTS:
        raise InstanceError(
            f"it has more than the limit of {MOST_OBJECTS:,} objects in braces, such as orders, "
            f"routes or zones; {remedy}"
        )
