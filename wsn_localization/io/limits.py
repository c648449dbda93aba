"""How much input is taken. Each limit is far above real use, and is tested before the work that it guards."""

from wsn_localization.model.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_WORKBOOK_BYTES = 500_000_000  # unpacked
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000
MAX_LINE_BYTES = 100_000
MAX_NODES = 200_000
MAX_ID_LENGTH = 200
MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 200_000  # an alias counts as all that it stands for


def check_limit(count: int, limit: int, place: object, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{place}: over the limit of {limit:,} {what}; {remedy}")


def check_version(found: object, known: int, place: object) -> None:
    """Refuse a stored format that this release does not know."""
    if type(found) is not int or found < 1:
        raise InputError(f"{place}: format_version must be a whole number from 1 to {known}")
    if found > known:
        raise InputError(
            f"{place} has format_version {found}, and this release reads up to {known}; "
            "upgrade wsn_localization"
        )
