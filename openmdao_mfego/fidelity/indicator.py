"""Park's dynamic fidelity indicator."""

from openmdao_mfego.arrays import Floats
from openmdao_mfego.fidelity.pointwise import PointwiseRule
from openmdao_mfego.infill.agreement import Agreement
from openmdao_mfego.infill.situation import Situation


class FidelityIndicator(PointwiseRule):
    """The source whose calibrated prediction overlaps most with that of the whole model, whatever it costs.

    References
    ----------
    Park, dissertation, 2019, section 2.4.
    """

    def merits(self, situation: Situation, point: Floats) -> Floats:
        return Agreement(situation).overlaps(point)[0]
