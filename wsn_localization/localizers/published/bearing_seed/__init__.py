"""The hierarchy of Ma, Zhou, Li and Tan: sensors that have been located move, and locate their neighbours."""

from wsn_localization.localizers.published.bearing_seed.hierarchy import PseudoSeed, PseudoSeedOptions

__all__ = ["PseudoSeed", "PseudoSeedOptions"]
