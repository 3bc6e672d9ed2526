"""Replay position commands in MuJoCo."""

import mujoco
import numpy as np


def columns(path, joints):
    """Return a log's times, its positions and its targets."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    both = ([table[joint + end] for joint in joints] for end in ("", "_target"))
    return table["t"], *map(np.column_stack, both)


def replay(model, times, start, targets, delay):
    """Return the positions at those times, in open loop, with each target acting so much later."""
    data, h = mujoco.MjData(model), model.opt.timestep
    data.qpos[:], steps = start, times[0] + h * np.arange(round(np.ptp(times) / h) + 2)
    edges = np.append(times, times[-1] + 1.0)
    summed = np.vstack([0 * start, (targets * np.diff(edges)[:, None]).cumsum(axis=0)])
    edges, summed = np.append(times[0] - 1.0, edges), np.vstack([-targets[0], summed])
    means = [np.diff(np.interp(steps - delay, edges, column)) / h for column in summed.T]
    positions = []
    for control in np.transpose(means):
        positions.append(data.qpos.copy())
        data.ctrl[:] = control
        mujoco.mj_step(model, data)
    return np.column_stack([np.interp(times, steps[:-1], q) for q in np.transpose(positions)])


def misses(model, path, delay):
    """Return each joint's RMS miss over a whole log."""
    times, read, targets = columns(path, [model.joint(j).name for j in range(model.njnt)])
    return np.sqrt(((replay(model, times, read[0], targets, delay) - read) ** 2).mean(axis=0))
