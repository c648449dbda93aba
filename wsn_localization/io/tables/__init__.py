"""The one reader of tables that users supply."""

from wsn_localization.io.tables.sheet import Sheet

__all__ = ["Sheet"]
