"""Hold many models to the relations. Run it in tests/, as `python -m generator --seeds 0:5000`."""

import sys
from collections import Counter
from functools import partial
from pathlib import Path

import click
from loky import get_reusable_executor

from generator.relations import RELATIONS, is_accepted
from generator.shrinking import shrink
from generator.trials import model_of, try_relation, try_seed

_VERDICTS = ("held", "failed", "not applicable")
_PROGRESS_EVERY = 100


@click.command(help=__doc__)
@click.option("--seeds", default="0:100", metavar="FIRST:END", show_default=True, help="The end is left out.")
@click.option("--workers", default=1, type=click.IntRange(1), show_default=True)
@click.option("--relation", "relations", multiple=True, type=click.Choice(RELATIONS), help="Else a few in rotation.")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="A folder for the failing models.")
@click.option(
    "--shrink", "failing_seed", type=int, metavar="SEED", help="Print this seed's failing models, made small."
)
def main(seeds, workers, relations, out, failing_seed):
    if failing_seed is not None:
        for trial in _shrunk(failing_seed, relations):
            _report(trial, out)
            click.echo("\n".join(trial.texts))
        return
    each_seed = map if workers == 1 else get_reusable_executor(workers).map
    counts = Counter()
    for trials in each_seed(partial(try_seed, relations=relations), _read_range(seeds)):
        for trial in trials:
            counts[trial.relation, trial.verdict] += 1
            if trial.verdict == "failed":
                _report(trial, out)
        if (trials[0].seed + 1) % _PROGRESS_EVERY == 0:
            click.echo(f"done up to seed {trials[0].seed}", err=True)
    click.echo(f"{'':14}" + "".join(f"{verdict:>16}" for verdict in _VERDICTS))
    for relation in relations or RELATIONS:
        click.echo(f"{relation:14}" + "".join(f"{counts[relation, verdict]:16}" for verdict in _VERDICTS))
    sys.exit(any(verdict == "failed" for _, verdict in counts))


def _read_range(text):
    first, _, end = text.partition(":")
    if not (first.isdigit() and end.isdigit()):
        raise click.BadParameter(f"write two whole numbers, as 0:100, not {text!r}", param_hint="--seeds")
    return range(int(first), int(end))


def _shrunk(seed, relations):
    failed = [trial for trial in try_seed(seed, relations) if trial.verdict == "failed"]
    if not failed:
        raise click.ClickException(f"seed {seed} does not fail")
    for trial in failed:
        small = shrink(model_of(seed, trial.relation), partial(_fails_like, trial))
        yield try_relation(seed, trial.relation, small)


def _fails_like(trial, model):
    return is_accepted(model) and try_relation(trial.seed, trial.relation, model).symptom == trial.symptom


def _report(trial, folder):
    line = f"seed {trial.seed}, {trial.relation}: {trial.message}"
    click.echo(line)
    for number, text in enumerate(trial.texts if folder else (), 1):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{trial.seed}_{trial.relation}_{number}.hub").write_text(f"# {line}\n{text}", encoding="utf-8")


if __name__ == "__main__":
    main()
