"""Saving a running localizer, and going on from there."""

from wsn_localization.io.state.archive import State, load_state, save_state

__all__ = ["State", "load_state", "save_state"]
