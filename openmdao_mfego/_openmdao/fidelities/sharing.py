"""Make a model that was built apart from the problem solve the same case.

An input of the same name gets the problem's value if the user has changed that, or if the problem computes it.
One that is still at its declared default does not, since another default is a usual way to make a model cheaper.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.component import Component

from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.fidelities.transfer import Transfer
from openmdao_mfego._openmdao.fidelities.upstream import Upstream
from openmdao_mfego._openmdao.problem.digests import digest
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.slots import is_independent, names_of, source_named


def digests_at_setup(model: om.Group) -> dict[str, str]:
    """Digests of the discrete inputs and independent outputs. Call during setup, as set_val overwrites those."""
    found = {}
    for component in model.system_iter(recurse=True, typ=Component):
        for name, meta in component._var_rel2meta.items():
            if name in component._var_discrete["input"] or "openmdao:indep_var" in meta.get("tags", ()):
                found[f"{component.pathname}.{name}"] = _digest_of(meta["val"])
    return found


def changed_inputs(model: om.Group, defaults: Mapping[str, str] | None) -> set[str]:
    """The promoted names of the inputs and independent outputs that are not at their `digests_at_setup`."""
    changed = set()
    for component in model.system_iter(recurse=True, typ=Component):
        for name in component._var_rel_names["input"]:
            path = f"{component.pathname}.{name}"
            if np.any(model.get_val(path, from_src=True) != component._var_rel2meta[name]["val"]):
                changed.add(model._resolver.abs2prom(path, "input"))
    for path, default in (defaults or {}).items():
        if _digest_of(model.get_val(source := model.get_source(path), get_remote=True)) != default:
            changed.add(model._resolver.abs2prom(path, "output" if source == path else "input"))
    return changed


def _digest_of(value: Any) -> str:
    return digest(value.ravel() if isinstance(value, np.ndarray) else value)


@dataclass(frozen=True)
class Sharing:
    """`other` is the model of `fidelity`. `changed` has the problem's inputs that the user has set."""

    fidelity: Fidelity
    own: om.Group
    other: om.Group
    formulation: Formulation
    changed: Collection[str]
    is_reference: bool

    def share(self) -> Upstream | None:
        """Pass on the values that are known now. The result computes the others, for each run."""
        fidelity, own, other = self.fidelity, self.own, self.other
        varied = self.formulation.design_slots + [each.slot for each in self.formulation.uncertain_slots]
        named = {name for name in fidelity.names if source_named(own, name)}
        settled = {source_named(other, name) for name in fidelity.inputs}
        names = names_of(own)
        read = {names[source] for source in own._conn_global_abs_in2out.values()}
        upstream = None
        for name in sorted(named | read | {slot.variable for slot in varied} | set(own._resolver.prom_iter("input"))):
            transfer = self._transfer(name, fidelity.names.get(name, name))
            if transfer is None and name not in named and name in self.changed:
                self._warn_of_short_name(name, settled)
            if transfer is None or transfer.target in settled:
                continue
            if not is_independent(own, transfer.source):
                upstream = self._compute(transfer, name in named, upstream)
            elif any(slot.source == transfer.source for slot in varied):
                # For the entries that the driver leaves alone.
                if not transfer.resizes:
                    transfer.copy()
            elif name in named or (name in self.changed and not isinstance(fidelity.model, om.Problem)):
                transfer.copy()
            elif transfer.is_comparable and (name in self.changed or self.is_reference) and transfer.differs:
                self._warn_of_own_value(transfer)
        return upstream if upstream and upstream.transfers else None

    def _transfer(self, name: str, other_name: str | None) -> Transfer | None:
        found = other_name and Transfer.between(
            self.fidelity, self.own, name, self.other, other_name, self.is_reference
        )
        return found if found and is_independent(self.other, found.target) else None

    def _compute(self, transfer: Transfer, is_named: bool, upstream: Upstream | None) -> Upstream | None:
        name, remedy = transfer.name, "Compute it in that model too."
        if self.own.comm.size == 1 and transfer.is_comparable and not (self.is_reference and transfer.resizes):
            upstream = upstream or Upstream(self.own, self.formulation)
            # Unasked, a cheap run must not pay for components of the problem, which may be the expensive ones.
            is_affordable = not upstream.varies(transfer.source) or self.is_reference
            unasked = (
                is_affordable
                and not upstream.needs_analysis(transfer.source)
                and not isinstance(self.fidelity.model, om.Problem)
            )
            if is_named or unasked:
                upstream.add(transfer)
                return upstream
            remedy = f"To have the problem compute it for each run, add names={{'{name}': '{name}'}}."
        self._warn(f"the problem computes '{name}', but its model takes that as a fixed input. {remedy}", name)
        return upstream

    def _warn_of_own_value(self, transfer: Transfer) -> None:
        """The values of a Problem are the user's business, once the user has set them."""
        name = transfer.name
        if not (isinstance(self.fidelity.model, om.Problem) and name in changed_inputs(self.other, None)):
            self._warn(
                f"'{name}' has another value in its model than in the problem. To pass yours on, add "
                f"names={{'{name}': '{name}'}}.",
                name,
            )

    def _warn_of_short_name(self, name: str, settled: Collection[str | None]) -> None:
        """`wing.mach` may well be the `mach` of a separate model, but only the user can say so."""
        short = name.rpartition(".")[2]
        if isinstance(self.fidelity.model, om.Problem) or short in self.fidelity.names.values():
            return
        transfer = self._transfer(name, short)
        if transfer is None or transfer.target in settled or not transfer.is_comparable or transfer.resizes:
            return
        if is_independent(self.own, transfer.source) and transfer.differs:
            self._warn(
                f"you changed '{name}', but its model's '{short}' keeps its own value. To pass yours on, add "
                f"names={{'{name}': '{short}'}}.",
                short,
            )

    def _warn(self, message: str, name: str) -> None:
        self.fidelity.warn(f"{message} To keep them apart, give '{name}' in inputs=.")
