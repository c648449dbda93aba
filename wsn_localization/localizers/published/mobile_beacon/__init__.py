"""Teng et al.: one mobile beacon, heard or not."""
