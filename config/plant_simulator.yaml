# Every parameter of plant_simulator, at its default. Copy this file, keep what you change, and
# pass it as params_file:=FILE to a launch file or as --params-file FILE to the node.
/**/plant_simulator:
  ros__parameters:

    # ---- The node ----
    # A model file, or the name of a shipped model.
    model: "oscillator"
    # The file of true values. Empty: the one beside the model.
    plant: ""
    # Simulated seconds in a second of the node's clock. (0.01 to 100)
    speed: 1.0
    # Publish simulated time on /clock, for nodes under use_sim_time.
    publish_clock: false

    # ---- The simulation ----
    # Time between samples, in s. (0.0001 to 1)
    step: 0.005
    # Scale of the plant file's probing input. 0: none. (0 to 1000)
    probing: 1.0
    # White measurement noise, as a fraction of each signal's spread. (0 to 10)
    noise: 0.0
    # Jump to a random state this often, in s. 0: never. (0 to 1e+06)
    restart_period: 0.0
    # The first state. Empty: the plant file's.
    initial_state: []
    # Seed of the probing, the noise and the restarts. (0 to 2147483647)
    seed: 0
