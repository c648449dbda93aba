"""One EKF for a whole group (Wang et al., "Interoperable Localization for Mobile Group Users")."""

from wsn_localization.localizers.cooperative_ekf.localizer import CooperativeEkf

__all__ = ["CooperativeEkf"]
