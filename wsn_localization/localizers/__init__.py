"""The methods. A new one is a `Localizer` in a file of its own, and a row here."""

from wsn_localization.localizers.base import Localizer
from wsn_localization.model.registry import Registry

LOCALIZERS: Registry[Localizer] = Registry(
    "method",
    Localizer,
    __name__,
    {
        "ekf": "per_node.localizer:EkfLocalizer",
        "ukf": "per_node.localizer:UkfLocalizer",
        "pf": "per_node.localizer:ParticleLocalizer",
        "information": "per_node.localizer:InformationLocalizer",
        "trilateration": "trilateration:Trilateration",
    },
)
