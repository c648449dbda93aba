"""A moving network from incomplete ranges, and the baselines that it was published with.

After Jia, Li and Wang, "Localization for mobile sensor network based on unscented Kalman filter with
clipping and uncorrelated conversion". The equations are reconstructed from the paper's prose.
"""
