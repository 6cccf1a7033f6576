"""One response of `CoKriging`: fit and condition its levels, with what they learned as JSON data in between.

A *fit* holds the `settings` and, for each of the `levels`, None if it has no samples, or else:

    theta, inheritance    its `Parameters`
    shifts, unit          those of its `Level`
    variance              s**2
    scale                 what divides its observations; all of the above are in that unit

Saved models contain fits, so their meaning must never change.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.cokriging.estimation import estimate_thoroughly, parameters_of
from openmdao_mfego._gp.cokriging.joint import JointLevel
from openmdao_mfego._gp.cokriging.level import Observations
from openmdao_mfego._gp.cokriging.model import observations
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.kriging import Fit
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import TrainingData, coarsen, spread, thin, varies

# Parameters are estimated from about this many observations of a level; predictions use them all.
_LIKELIHOOD_ROWS = 400
# The other parameters are held at their best, which makes the errors look smaller than they are. So s is taken this
# many standard errors too large, and then widened. benchmarks/surrogates.py shows the coverage that results.
_WARINESS, _WIDENING = 2.0, 1.5
# A level whose spread differs by more than this factor from that of the level below is taken to be in another unit.
_OTHER_UNIT = 10.0
# Correlations held at a time while predicting, which bounds the memory.
_BATCH = 2_000_000


@dataclass(frozen=True)
class ResponsePosterior(Posterior):
    """`levels` holds those of `table` that have samples, each with the centre and the scale of its observations."""

    table: TrainingData
    levels: dict[int, tuple[JointLevel, float, float]]

    def mean(self, x: Floats, level: int = -1) -> Floats:
        own, centre, scale = self.levels[level % self.table.n_levels]
        return centre + scale * np.concatenate([own.mean(part) for part in self._parts(x, False)])[:, 0, 0]

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        own, centre, scale = self.levels[level % self.table.n_levels]
        found = [own.predict(part, gradients) for part in self._parts(x, gradients)]
        mean = scale * np.concatenate([each[0] for each in found])[..., 0]
        variance = scale**2 * np.concatenate([each[1][0] for each in found])[..., 0]
        return Prediction(centre + mean[:, 0], variance[:, 0], *(mean[:, 1:], variance[:, 1:]) * gradients)

    def held_out_errors(self, rows: Ints) -> Floats:
        """At these rows of the top level: the prediction without that sample and its derivatives, less its value."""
        own, _, scale = self.levels[self.table.top]
        places = np.argsort(_sloped_first(self.table.at(self.table.top)))
        return scale * own.held_out_errors(places[rows], 0)

    def _parts(self, x: Floats, gradients: bool) -> list[Floats]:
        rows = max(len(level.table) for level, _, _ in self.levels.values())
        size = max(_BATCH // (rows * (1 + x.shape[1]) ** (1 + gradients)), 1)
        return np.split(x, range(size, len(x), size))


def fit_response(table: TrainingData, settings: Settings) -> Fit:
    fits: list[Any] = [None] * table.n_levels
    table = replace(table, x=coarsen(table.x))
    level: JointLevel | None = None
    below: Floats | None = None
    scale = 0.0
    for number in np.unique(table.level).tolist():
        own, is_top = table.at(number), number == table.top
        scale = _scale(own, level, scale)
        whole = JointLevel(_observations(own, scale, coarse=True), level)
        some = _thinned(own)
        few = whole if some is own else JointLevel(_observations(some, scale, coarse=True), level, whole.shifts)
        few.unit = whole.unit
        theta, _ = estimate_thoroughly(few, below, settings, is_top)
        whole.condition(parameters_of(theta, whole, settings, is_top))
        # Where the errors of the level below matter, the first fit took them for this level's own.
        if level is not None and _inheritance(whole) * whole.inherited.diagonal()[: len(own.x)].mean() > 1e-6:
            theta, inheritance = estimate_thoroughly(few, below, settings, is_top, _inheritance(whole))
            whole.condition(parameters_of(theta, whole, settings, is_top)._replace(inheritance=inheritance))
        fits[number] = {
            "theta": theta.tolist(),
            "inheritance": _inheritance(whole),
            "shifts": whole.shifts,
            "unit": whole.unit.item(),
            "variance": _variance(whole),
            "scale": scale,
        }
        if not is_top:
            level, below = _conditioned(whole, fits[number], settings, is_top), theta
    return {"settings": asdict(settings) | {"kernels": list(settings.kernels)}, "levels": fits}


def condition_response(table: TrainingData, fit: Fit) -> ResponsePosterior:
    settings, numbers = Settings(**fit["settings"]), np.unique(table.level).tolist()
    fitted = [number for number, each in enumerate(fit["levels"]) if each is not None]
    if fitted != numbers:
        raise ValueError(f"The hyper-parameters are for samples at the levels {fitted}, not {numbers}. Fit afresh.")
    levels, level = {}, None
    for number in numbers:
        own, held = table.at(number), fit["levels"][number]
        level = JointLevel(_observations(own, held["scale"]), level, bool(held["shifts"]))
        levels[number] = _conditioned(level, held, settings, number == table.top), float(own.y.mean()), held["scale"]
    return ResponsePosterior(table, levels)


def _conditioned(level: JointLevel, held: dict[str, Any], settings: Settings, is_top: bool) -> JointLevel:
    parameters = parameters_of(np.array(held["theta"], float), level, settings, is_top)
    level.unit = np.full((1, 1), float(held["unit"]))
    level.condition(parameters._replace(inheritance=float(held["inheritance"])))
    level.variance = np.full(1, float(held["variance"]))
    return level


def _variance(level: JointLevel) -> float:
    return _WIDENING**2 * level.fitted.wary_variance(_WARINESS).item()


def _inheritance(level: JointLevel) -> float:
    return 0.0 if level.below is None else level.gain.item() ** 2 / _variance(level)


def _scale(own: TrainingData, below: JointLevel | None, scale_below: float) -> float:
    """The scale of the level below, unless this one is plainly in another unit or runs the other way."""
    if below is None:
        steep = 0.0 if own.slopes is None or varies(own.y) else np.abs(np.nan_to_num(own.slopes)).max()
        return float(steep or spread(own.y))
    if not varies(own.y):
        return scale_below
    y, base = own.y / scale_below, below.mean(own.x)[:, 0, 0]
    telling = len(y) > 2 and varies(base)
    least, most = sorted([base.std(), below.spread.item()])
    if y.std() > _OTHER_UNIT * most:
        factor = y.std() / most
    else:
        factor = y.std() / least if telling and _OTHER_UNIT * y.std() < least else 1.0
    opposed = telling and len(y) > 3 and np.corrcoef(y, base)[0, 1] < -0.9
    return float(scale_below * coarsen(np.array(-factor if opposed else factor)))


def _sloped_first(own: TrainingData) -> Ints:
    if own.slopes is None:
        return np.arange(len(own.x))
    return np.argsort(np.isnan(own.slopes).all(1), kind="stable")


def _observations(own: TrainingData, scale: float, coarse: bool = False) -> Observations:
    own, centre = own.rows(_sloped_first(own)), own.y.mean()
    slopes = None if own.slopes is None else own.slopes[np.isfinite(own.slopes).any(1), :, None] / scale
    y = (own.y - centre) / scale * varies(own.y)
    seen = observations(own.x, y[:, None], slopes, None if own.missing is None else own.missing[0])
    return replace(seen, rows=coarsen(seen.rows)) if coarse else seen


def _thinned(own: TrainingData) -> TrainingData:
    rows = len(own.x) + (0 if own.slopes is None else int(np.isfinite(own.slopes).sum()))
    if rows <= _LIKELIHOOD_ROWS:
        return own
    return own.rows(np.sort(thin(own.x, own.level, max(_LIKELIHOOD_ROWS * len(own.x) // rows, 10))))
