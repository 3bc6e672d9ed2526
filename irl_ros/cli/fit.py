"""`irl_ros fit`: the observer's own online core, run over tables and bags."""

import json
from argparse import Namespace

from irl_ros.cli.job import Job
from irl_ros.cli.outputs import check_outputs
from irl_ros.cli.report import Trace, write_history, write_report
from irl_ros.cli.terminal import describe, exported


def run(arguments: Namespace) -> int:
    """Fit, print the result, and write the files that were asked for."""
    if arguments.each or arguments.jobs is not None or arguments.scheduler is not None:
        from irl_ros.cli.fleet import command

        return command.run(arguments)
    check_outputs(arguments)
    job = Job(arguments)
    job.check_outputs(arguments)
    trace = Trace(job.model) if arguments.report or arguments.history else None
    estimate, unseen, misses, ahead = outcome = job.run(trace, keep_samples=bool(arguments.report))
    if trace:
        trace.record(estimate)
    failure = job.export(arguments.export, estimate) or job.mend(arguments.mend)
    try:
        if arguments.json:
            print(json.dumps(job.to_json(outcome), allow_nan=False))
        else:
            print(describe(job.model, estimate, validation=misses, forecast=ahead))
            for name in job.exported:
                print(exported(name, job.model))
            if job.mended:
                print(f"Wrote {arguments.mend}, with the cure for {job.mended}. Fit that next.")
    finally:  # a closed pipe does not cost the files
        if trace and arguments.history:
            write_history(arguments.history, trace)
        if trace and arguments.report:
            write_report(
                *(arguments.report, job.model, estimate, trace, job.observer),
                sources=job.logs,
                validation=unseen,
                forecast=ahead,
            )
    if failure:
        raise failure
    return 0
