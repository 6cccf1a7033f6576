"""Keep the import paths of release 0.1 working."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOT = __name__.rpartition(".")[0]
# The old package, modules in it, and where their names are now. A star is the module's old name; Old=New is a rename.
_TABLE = [
    ("", "arrays files options", "_*"),
    ("", "strategy", "_search.*"),
    ("", "structure", "_search.screening"),
    ("bridge", "derivative_free optimisation", "_openmdao.*"),
    ("bridge", "base", "_openmdao.driver_base"),
    ("bridge", "binding", "_openmdao.fidelities.*"),
    ("bridge", "fidelities", "_openmdao.fidelities.fidelity"),
    ("bridge", "leftovers", "_openmdao.fidelities.fidelity Leftovers=FidelityInputs"),
    ("bridge", "separate", "_openmdao.fidelities.separate _openmdao.fidelities.counterparts"),
    ("bridge", "pools", "_openmdao.parallel.*"),
    ("bridge", "mpi_optimisation", "_openmdao.parallel.mpi"),
    ("bridge", "remote", "_openmdao.parallel.workers _openmdao.problem.copies"),
    ("bridge", "configuring formulation risks slots state uncertain_inputs", "_openmdao.problem.*"),
    ("bridge", "cheap", "_openmdao.problem.cheap_responses"),
    ("bridge", "gating", "_openmdao.problem.configuring _openmdao.problem.gating"),
    ("bridge", "partial", "_openmdao.problem.dataflow"),
    ("bridge", "case_files data recording report", "_openmdao.records.*"),
    ("bridge", "stale_cases", "_openmdao.records.case_files"),
    ("bridge", "conditions snapshot", "_openmdao.resume.*"),
    ("bridge", "analysis external_codes", "_openmdao.run.*"),
    ("components.airfoil", "coordinate_text point_order", "components.airfoil.formats.*"),
    ("components.airfoil", "files", "components.airfoil.formats.coordinates"),
    ("components.airfoil", "xfoil_files", "components.airfoil.formats.xfoil_run"),
    ("components.rotor", "columns", "components.rotor.formats.*"),
    ("components.rotor", "files", "components.rotor.formats.polars components.rotor.formats.rotors"),
    ("components.rotor", "xrotor_files", "components.rotor.formats.xrotor_run"),
    ("execution", "interrupts outcome", "_execution.*"),
    ("execution", "loop", "_execution.loop _execution.inbox"),
    ("execution", "executors processes", "_execution.pools.*"),
    ("execution", "mpi", "_openmdao.problem.copies _execution.pools.mpi"),
    ("fidelity", "lookahead", "_search.auto.*"),
    ("fidelity", "front_lookahead", "_search.acquisition.knowledge_gradient"),
    ("fidelity", "offers", "_search.acquisition.knowledge_gradient Offers=KnowledgeGradient"),
    ("fidelity", "pointwise rule", "_search.fidelity_rules"),
    ("fidelity", "variance", "_search.papers.lam"),
    ("fidelity", "indicator", "_search.papers.park_indicator"),
    ("infill", "crossovers", "*"),
    ("infill", "screening settings situation", "_search.*"),
    ("infill", "boxes hypervolume improvement normal", "_search.acquisition.*"),
    ("infill", "batch", "_search.acquisition.batch Deceived=LiarPosterior"),
    ("infill", "pareto", "_search.acquisition.hypervolume"),
    ("infill", "optimum", "_search.acquisition.optimum Objective=ObjectiveFunction"),
    ("infill", "greedy", "_search.auto.*"),
    ("infill", "zoom", "_search.auto.trust_region Zoom=TrustRegion"),
    ("infill", "hazards", "_search.failure_model Hazards=FailureModel"),
    ("infill", "initial start_sizes", "_search.initial_design"),
    ("infill", "genetic projection", "_search.optimizers.*"),
    ("infill", "search", "_search.optimizers.multistart Criterion=AcquisitionFunction"),
    ("infill", "pyoptsparse_search", "_search.optimizers.pyoptsparse"),
    ("infill", "task", "_search.optimizers.task descend=minimise_locally"),
    ("infill", "lower_bound", "_search.papers.korondi Optimistic=OptimisticPosterior"),
    ("infill", "loose", "_search.papers.lam"),
    ("infill", "fusion", "_search.papers.lam Fusion=FusedVariances"),
    ("infill", "agreement", "_search.papers.park_indicator"),
    ("infill", "mpmo", "_search.papers.park_infill"),
    ("infill", "tradeoff", "_search.papers.park_infill Measure=Score"),
    ("reporting", "markup page payoff progress refit summary tables", "_reporting.*"),
    ("reporting", "findings", "_reporting.findings Journal=JournalLike"),
    ("reporting", "canvas front_plots run_plots surrogate_plots", "_reporting.plots.*"),
    ("reporting", "risk_plots", "_reporting.plots.run_plots"),
    ("study", "goals history ledger records samples sources space", "_study.*"),
    ("study", "csv_files existing tables text", "_study.data.*"),
    ("study", "front", "_study.history"),
    ("study", "differences journal", "_study.journal.*"),
    ("study", "journal_file", "_study.journal.lines _study.journal.file surrogates._storage"),
    ("study", "journal_lines", "_study.journal.lines surrogates._storage"),
    ("study", "journal_lock", "_study.journal.lock"),
    ("study", "journal_records journal_risks", "_study.journal.records"),
    ("study", "measured", "_study.measured_costs"),
    ("study", "allocation inner_runs", "_study.risk.*"),
    ("study", "risk_goals", "_study.risk.goals Criterion=RiskGoal"),
    ("study", "uncertain_study", "_study.risk.study"),
    ("study", "structure", "_study.samples"),
    ("study", "study", "_study.study _study.ledger"),
    ("surrogates", "covariance kernels kriging likelihood process threads", "_gp.*"),
    ("surrogates", "hierarchy", "_gp.kriging _gp.fit Hierarchy=JointPosterior"),
    ("surrogates", "coregional", "_gp.coregional _gp.fit"),
    ("surrogates", "coregional_fit", "_gp.coregional as_channels=as_outputs"),
    ("surrogates", "descent priors", "_gp.fit"),
    ("surrogates", "banded", "_gp.markov.*"),
    ("surrogates", "lattice markov_field", "_gp.markov.field"),
    ("surrogates", "differences", "_gp.posterior"),
    ("surrogates", "belief", "_gp.posterior _search.models.modeller Belief=PosteriorList"),
    ("surrogates", "channel_prior", "_gp.process ChannelPrior=OutputPrior"),
    ("surrogates", "thinning", "_gp.training"),
    ("surrogates", "training", "_gp.training Table=TrainingData"),
    ("surrogates", "composite structured", "_search.models.cheap_responses"),
    ("surrogates", "tracking", "_search.models.cokriging"),
    ("surrogates", "warping", "_search.models.*"),
    ("surrogates", "own_modeller", "_search.models.own"),
    ("surrogates", "smt_modeller stand_in", "_search.models.smt"),
    ("surrogates", "storage wrapped", "surrogates._*"),
    ("surrogates", "base", "surrogates._base Response=Posterior"),
    ("surrogates", "recursive", "surrogates._recursive _gp.training"),
    ("surrogates", "overlap", "surrogates.calibrated"),
    ("surrogates", "multiquadric", "surrogates.hybrid"),
    ("uncertainty", "distributions local measures points priors propagation", "_uncertainty.*"),
    ("uncertainty", "inputs", "_uncertainty.distributions"),
    ("uncertainty", "risk", "_uncertainty.propagation"),
]
MOVED = {
    f"{_ROOT}.{package}.{name}".replace("..", "."): homes.replace("*", name).split()
    for package, names, homes in _TABLE
    for name in names.split()
}
_PACKAGES = {f"{_ROOT}.{package}" for package in ("bridge", "execution", "fidelity", "infill", "study", "uncertainty")}


class _Finder:
    """Makes an old module as a view of the new ones."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        known = name in MOVED or name in _PACKAGES
        return ModuleSpec(name, self, is_package=name in _PACKAGES) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        entries, names = MOVED.get(module.__name__, []), vars(module)
        for home in [entry for entry in entries[::-1] if "=" not in entry]:
            names.update({k: v for k, v in vars(import_module(f"{_ROOT}.{home}")).items() if not k.startswith("__")})
        names.update({old: names[new] for old, new in (entry.split("=") for entry in entries if "=" in entry)})
        names["__getattr__"] = old_submodules(module.__name__)


def old_submodules(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` for `package`, whose modules used to be its attributes once anything had imported them."""

    def find(name: str) -> ModuleType:
        if f"{package}.{name}" not in MOVED.keys() | _PACKAGES:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return import_module(f"{package}.{name}")

    return find


sys.meta_path.insert(0, _Finder())
