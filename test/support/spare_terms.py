"""The paper's problem with five spare terms in its dynamics and three in its cost."""

from support import runs

from irl_ros import load_model
from irl_ros.simulation import load_plant

SPARE = ("s1", "s2", "s3", "s4", "s5", "c1", "c2", "c3")
_TRUE = ("f1", "f2", "f3", "q2")


def learn(folder, seed, noise=0.01, seconds=40.0):
    """Return the estimate, with the true terms as candidates too."""
    plant = load_plant("oscillator")
    keys = plant.model.document.data()
    spare = "s1 + s2*x1**3 + s3*x2**2 + s4*x1*x2 + s5*sin(3*x2)"
    path = runs.variant(
        folder,
        "oscillator",
        unknowns=[*keys["unknowns"], *SPARE],
        dynamics=[keys["dynamics"][0], f"{keys['dynamics'][1]} + {spare}"],
        cost=f"{keys['cost']} + c1*x1**4 + c2*x2**4 + c3*x1**2*x2**2",
        candidates=[*_TRUE, *SPARE],
    )
    model = load_model(path)
    return model, runs.learn(model, *runs.simulate(plant, seconds, noise=noise, seed=seed))
