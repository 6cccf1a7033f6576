"""The solvers of a group whose balance component takes its own secant steps."""

import openmdao.api as om


def set_secant_solvers(group: om.Group, maxiter: int, atol: float) -> None:
    """Call this in `__init__`: in `setup` it would overwrite a user's own choice."""
    group.nonlinear_solver = om.NonlinearBlockGS(
        maxiter=maxiter, atol=atol, rtol=0, iprint=-1, err_on_non_converge=True, reraise_child_analysiserror=True
    )
    # With a DirectSolver OpenMDAO would warn at every optimization that the group is atomic.
    group.linear_solver = om.ScipyKrylov(iprint=-1, restart=50, err_on_non_converge=True)
