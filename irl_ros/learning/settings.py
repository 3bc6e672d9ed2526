"""The learning core's parameters."""

from dataclasses import dataclass

from irl_ros.parameters import ParameterGroup, parameter

_LONGEST = 1e9  # s, the limit of any span


@dataclass(frozen=True)
class Settings(ParameterGroup):
    """Tuning of an `Observer`. The default method is meant to need none."""

    method: str = parameter(
        "default",
        "The estimator: 'default', or 'paper' as published.",
        choices=("default", "paper"),
    )
    Ts: float = parameter(
        0.005, "Period of the observer's timer and of the paper's steps, in s.", 1e-4, 10.0
    )
    T1: float = parameter(1.0, "Span of η, and the paper's first window τ₁, in s.", 1e-3, 100.0)
    max_gap: float = parameter(
        0.0, "A longer step between samples is a break, in s. 0: five usual steps.", 0.0, _LONGEST
    )
    velocity_window: float = parameter(
        0.0,
        "Longest span of the fit that gives a velocity from its position, in s. 0: from the data.",
        0.0,
        _LONGEST,
    )
    query_low: tuple[float, ...] = parameter(
        (), "Lowest value to ask about, for each state. Empty: the lowest seen."
    )
    query_high: tuple[float, ...] = parameter(
        (), "Highest value to ask about, for each state. Empty: the highest seen."
    )
    seed: int = parameter(0, "Seed of every random choice.", 0, 2**31 - 1)

    window: float = parameter(
        0.0,
        "Default method: longest smooth window over the dynamics, in s. 0: from the data.",
        0.0,
        _LONGEST,
    )
    fit_tolerance: float = parameter(
        0.01, "Largest relative misfit, beyond noise, that is converged; half for costs.", 1e-6, 1.0
    )
    std_tolerance: float = parameter(
        0.05, "Largest relative std that counts as converged.", 1e-6, 1.0
    )
    change_time: float = parameter(
        0.0,
        "Default method: how long new behaviour must last to be a change, in s. 0: from the data.",
        0.0,
        _LONGEST,
    )
    longest_batch: float = parameter(
        _LONGEST,
        "Default method: a limit on the wait for estimates that have settled, in s.",
        0.0,
        _LONGEST,
    )

    T2: float = parameter(0.6, "Paper: the second window τ₂, in s.", 1e-3, 100.0)
    M: int = parameter(100, "Paper: size of the stack for θ.", 1, 10_000)
    N: int = parameter(150, "Paper: size of the history stack for W.", 1, 10_000)
    k_theta: float = parameter(0.0, "Paper: the gain k_θ. 0: 0.5/N.", 0.0, 1e6)
    beta1: float = parameter(1.0, "Paper: the forgetting rate β₁, in 1/s.", 1e-6, 1e3)
    gamma0: float = parameter(1.0, "Paper: Γ(0) is this times the identity.", 1e-9, 1e9)
    xi1: float = parameter(
        1.0, "Paper: a swap must bring κ(ΣᵀΣ) under ξ₁ times its present value.", 0.0, 1e3
    )
    xi2: float = parameter(1e-6, "Paper: a swap must keep ‖Σ_u1‖ at ξ₂ or more.", 0.0, 1e12)
    kappa1: float = parameter(1e8, "Paper: Ŵ is updated while κ(ΣᵀΣ) is under κ₁.", 1.0, 1e30)
    kappa2: float = parameter(1e8, "Paper: η may purge while κ(ΣᵀΣ) is under κ₂.", 1.0, 1e30)
    purge_time: float = parameter(
        0.0, "Paper: also purge this long after the last purge, in s. 0: never.", 0.0, 1e6
    )
