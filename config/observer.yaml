# Every parameter of irl_observer, at its default. Copy this file, keep what you change, and
# pass it as params_file:=FILE to a launch file or as --params-file FILE to the node.
/**/irl_observer:
  ros__parameters:

    # ---- What to start from, and files ----
    # A model file, the name of a shipped model, or 'auto' to recognise the robot.
    model: "oscillator"
    # A URDF file, in place of robot_description. Empty: none.
    urdf: ""
    # A table or a bag to learn from before the topics. Empty: none.
    history: ""
    # File to keep what was learned in, and to resume from. Empty: none.
    checkpoint: ""
    # The .urdf, .xml or .yaml file that ~/export writes. Empty: none.
    export: ""

    # ---- Rates. These can be changed while the node runs ----
    # Time between checkpoints, in s. (0.1 to 1e+06)
    checkpoint_period: 10.0
    # Most queries to the demonstrator in a second. 0: none. (0 to 200)
    query_rate: 10.0
    # How long to wait for an answer, in s. (0.001 to 600)
    query_timeout: 1.0
    # Most messages read from one topic in a second; the rest are dropped. (1 to 20000)
    max_rate: 5000.0
    # Most messages in a second on each topic but /diagnostics. (0.01 to 1000)
    publish_rate: 20.0
    # How far ahead to forecast, in s. 0: no forecasts. (0 to 1e+09)
    ahead: 0.0
    # Messages on /diagnostics in a second. (0.01 to 20)
    diagnostics_rate: 2.0

    # ---- Lining signals up ----
    # How long a state waits for the other topics' messages, in s. (0 to 10)
    max_wait: 1.0
    # How long a command holds without a new one, in s. 0: three of its periods. (0 to 1e+09)
    max_hold: 0.0
    # Time from a state to the command that answers it, if over one step, in s. (-1 to 1)
    command_delay: 0.0

    # ---- Learning ----
    # The estimator: 'default', or 'paper' as published.
    method: "default"
    # Period of the observer's timer and of the paper's steps, in s. (0.0001 to 10)
    Ts: 0.005
    # Span of η, and the paper's first window τ₁, in s. (0.001 to 100)
    T1: 1.0
    # A longer step between samples is a break, in s. 0: five usual steps. (0 to 1e+09)
    max_gap: 0.0
    # Longest span of the fit that gives a velocity from its position, in s. 0: from the data. (0 to
    # 1e+09)
    velocity_window: 0.0
    # Lowest value to ask about, for each state. Empty: the lowest seen.
    query_low: []
    # Highest value to ask about, for each state. Empty: the highest seen.
    query_high: []
    # Seed of every random choice. (0 to 2147483647)
    seed: 0
    # Default method: longest smooth window over the dynamics, in s. 0: from the data. (0 to 1e+09)
    window: 0.0
    # Largest relative misfit, beyond noise, that is converged; half for costs. (1e-06 to 1)
    fit_tolerance: 0.01
    # Largest relative std that counts as converged. (1e-06 to 1)
    std_tolerance: 0.05
    # Default method: how long new behaviour must last to be a change, in s. 0: from the data. (0 to
    # 1e+09)
    change_time: 0.0
    # Default method: a limit on the wait for estimates that have settled, in s. (0 to 1e+09)
    longest_batch: 1.0e+09
    # Paper: the second window τ₂, in s. (0.001 to 100)
    T2: 0.6
    # Paper: size of the stack for θ. (1 to 10000)
    M: 100
    # Paper: size of the history stack for W. (1 to 10000)
    N: 150
    # Paper: the gain k_θ. 0: 0.5/N. (0 to 1e+06)
    k_theta: 0.0
    # Paper: the forgetting rate β₁, in 1/s. (1e-06 to 1000)
    beta1: 1.0
    # Paper: Γ(0) is this times the identity. (1e-09 to 1e+09)
    gamma0: 1.0
    # Paper: a swap must bring κ(ΣᵀΣ) under ξ₁ times its present value. (0 to 1000)
    xi1: 1.0
    # Paper: a swap must keep ‖Σ_u1‖ at ξ₂ or more. (0 to 1e+12)
    xi2: 1.0e-06
    # Paper: Ŵ is updated while κ(ΣᵀΣ) is under κ₁. (1 to 1e+30)
    kappa1: 1.0e+08
    # Paper: η may purge while κ(ΣᵀΣ) is under κ₂. (1 to 1e+30)
    kappa2: 1.0e+08
    # Paper: also purge this long after the last purge, in s. 0: never. (0 to 1e+06)
    purge_time: 0.0
