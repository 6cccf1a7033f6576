"""Which partials OpenMDAO is about to use, for components to which each one costs a run."""

from collections.abc import Iterable

import openmdao.api as om


def relevant(component: om.ExplicitComponent, names: Iterable[str]) -> list[str]:
    """Return those of the component's variables on which the derivatives now being computed depend."""
    prefix = f"{component.pathname}." if component.pathname else ""
    return [name for name in names if component._relevance.is_relevant(prefix + name)]
