"""The methods. A new one is a `Localizer` in a file of its own, and a row here."""

from wsn_localization.localizers.base import Localizer
from wsn_localization.model.registry import Registry

LOCALIZERS: Registry[Localizer] = Registry(
    "method",
    Localizer,
    __name__,
    {
        "auto": "auto.connectivity.combined:AutoWithHearing",
        "ekf": "per_node.localizer:EkfLocalizer",
        "ukf": "per_node.localizer:UkfLocalizer",
        "pf": "per_node.localizer:ParticleLocalizer",
        "information": "per_node.localizer:InformationLocalizer",
        "trilateration": "trilateration:Trilateration",
        "pseudo-seed": "pseudo_seed:PseudoSeed",
        "cooperative-ekf": "cooperative_ekf.localizer:CooperativeEkf",
        "constrained-ukf": "incomplete_ranges.methods:ConstrainedUkf",
        "qp-ukf": "incomplete_ranges.methods:QpUkf",
        "mds-map": "incomplete_ranges.baselines:MdsMap",
        "mds-ekf": "incomplete_ranges.baselines:MdsEkf",
        "mds-ukf": "incomplete_ranges.baselines:MdsUkf",
        "smcl": "incomplete_ranges.smcl:Smcl",
        "centroid": "range_free.centroid:Centroid",
        "mcl": "range_free.monte_carlo:Mcl",
        "mcb": "range_free.monte_carlo:Mcb",
        "mcbp": "range_free.monte_carlo:Mcbp",
        "mbl": "range_free.mobile_beacon:Mbl",
        "a-mbl": "range_free.mobile_beacon:AdaptiveMbl",
        "msl": "range_free.mobile_beacon:Msl",
        "ado": "range_free.ado:Ado",
    },
)
