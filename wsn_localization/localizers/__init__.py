"""The methods. A new one is a `Localizer` in a file of its own, and a row here."""

from wsn_localization.localizers.base import Localizer
from wsn_localization.model.registry import Registry

LOCALIZERS: Registry[Localizer] = Registry(
    "method",
    Localizer,
    __name__,
    {
        "auto": "auto.detection.combined:AutoWithDetection",
        "ekf": "per_node.localizer:EkfLocalizer",
        "ukf": "per_node.localizer:UkfLocalizer",
        "pf": "per_node.localizer:ParticleLocalizer",
        "information": "per_node.localizer:InformationLocalizer",
        "trilateration": "per_node.trilateration:Trilateration",
        "pseudo-seed": "published.bearing_seed:PseudoSeed",
        "cooperative-ekf": "published.cooperative_ekf.localizer:CooperativeEkf",
        "constrained-ukf": "published.incomplete_ranges.methods:ConstrainedUkf",
        "qp-ukf": "published.incomplete_ranges.methods:QpUkf",
        "mds-map": "published.incomplete_ranges.baselines:MdsMap",
        "mds-ekf": "published.incomplete_ranges.baselines:MdsEkf",
        "mds-ukf": "published.incomplete_ranges.baselines:MdsUkf",
        "smcl": "published.incomplete_ranges.smcl:Smcl",
        "centroid": "published.pseudo_beacon.centroid:Centroid",
        "mcl": "published.pseudo_beacon.monte_carlo:Mcl",
        "mcb": "published.pseudo_beacon.monte_carlo:Mcb",
        "mcbp": "published.pseudo_beacon.monte_carlo:Mcbp",
        "mbl": "published.mobile_beacon.mbl:Mbl",
        "a-mbl": "published.mobile_beacon.mbl:AdaptiveMbl",
        "msl": "published.mobile_beacon.mbl:Msl",
        "ado": "published.mobile_beacon.ado:Ado",
    },
)
