"""One EKF for a whole group (Wang et al., "Interoperable Localization for Mobile Group Users")."""
