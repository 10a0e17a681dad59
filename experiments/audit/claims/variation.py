"""Apply a rule under each of our choices in turn: recipe, seed, projection, data's scaling."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from experiments.audit.claims.verdicts import NO_RUNS, Outcome, Runs, Verdict, over_choices
from experiments.classification.preparations import PREPARATIONS, TITLES, preparation_of
from experiments.harness.record import Record, Settings, run_key
from experiments.qcqp.instances import MAIN
from experiments.qcqp.runs import recipe_of
from experiments.sensitivity.plan import (
    PROJECTION_SEEDS,
    PROJECTIONS,
    SEEDS,
    SMALL_FIRST_GROWTH,
    experiment_of,
    projection_name,
)

Measure = Callable[[Runs], Outcome]

SENSITIVITY = "sensitivity"
SMALL_GUESS = "the data from a small first guess"
_NOT_RUN = Outcome(Verdict.UNKNOWN, "Not run.")
_DATA_SETS = {"binary": "Arcene", "multiclass": "Dry Bean"}


def _identity(run: Record) -> str:
    """The same for two runs that take the same steps, as far as the shorter budget goes."""
    settings = run.settings | {"part": None, "max_oracle_calls": None}
    if "problem" in settings:
        return run_key(settings | {"preparation": preparation_of(settings)})
    return run_key(settings | {"recipe": recipe_of(settings)})


def with_kept_cuts(experiment: str) -> str:
    return f"{experiment} with kept cuts"


def with_projections(experiment: str, settings: Settings) -> str:
    return f"{experiment} with {projection_name(settings)}"


def _pool_of(experiment: str, settings: Settings) -> str:
    """What is not the paper's method as it describes it stays apart, for the rules that ask."""
    experiment = settings.get("part", experiment)
    if "keep_cuts" in settings:
        return with_kept_cuts(experiment)
    if "projection_tol" in settings:
        return with_projections(experiment, settings)
    is_small_guess = "problem" in settings and settings.get("mu1") == SMALL_FIRST_GROWTH
    return SMALL_GUESS if is_small_guess else experiment


def pooled(runs: Runs) -> Runs:
    """Put each run of sensitivity with the experiment that it repeats, and count no run twice."""
    pools: dict[str, dict[str, Record]] = defaultdict(dict)
    for name in sorted(runs, key=SENSITIVITY.__eq__):
        for run in runs[name]:
            pool = pools[_pool_of(name, run.settings)]
            identity = run.key if name == "rates" else _identity(run)
            twin = pool.setdefault(identity, run)
            if run.settings["max_oracle_calls"] > twin.settings["max_oracle_calls"]:
                pool[identity] = run
    return {name: list(pool.values()) for name, pool in pools.items()}


def _where(runs: Runs, keep: Callable[[Record], bool]) -> Runs:
    return {name: list(filter(keep, records)) for name, records in runs.items()}


def _over_options(
    measure: Measure, options: dict[str, Runs], choices: Mapping[str, Iterable[str]]
) -> Outcome:
    """An option that was not run is undecided: it might have gone either way."""
    outcomes = {
        option: measure(runs) if all(runs.values()) else _NOT_RUN
        for option, runs in options.items()
    }
    if set(outcomes.values()) <= {NO_RUNS, _NOT_RUN}:
        return NO_RUNS
    return over_choices(outcomes, choices)


def _over_seeds(measure: Measure, runs: Runs) -> Outcome:
    """Each seed stands for one printing of the paper's table. The evidence is that of them all."""
    seeds = {run.settings["seed"] for records in runs.values() for run in records}

    def of_seed(seed: int) -> Outcome:
        return measure(_where(runs, lambda run: run.settings["seed"] == seed))

    outcomes = {str(seed): of_seed(seed) for seed in sorted(seeds)}
    if (whole := over_choices(outcomes, {"the seed": outcomes})) == NO_RUNS:
        return NO_RUNS
    evidence = measure(runs).evidence
    if whole.verdict is Verdict.DEPENDS:
        counts = Counter(each.verdict for each in outcomes.values() if each != NO_RUNS)
        evidence += f" It holds with {counts[Verdict.HOLDS]} of {counts.total()} seeds."
    return whole._replace(evidence=evidence)


def over_recipes(measure: Measure, *experiments: str, projections: bool = True) -> Measure:
    """For a rule that needs all the seeds at once. The last experiment gives the options.

    They are its recipes with exact projections, and its main recipe with inexact ones.
    """
    varied = experiments[-1]

    def of_recipe(runs: Runs, name: str, recipe: str) -> list[Record]:
        recipe = recipe if recipe in SEEDS[name] else MAIN
        return [run for run in runs.get(name, ()) if recipe_of(run.settings) == recipe]

    def judge(runs: Runs) -> Outcome:
        recipes: dict[str, Runs] = {
            f"{recipe} recipe": {name: of_recipe(runs, name, recipe) for name in experiments}
            for recipe in SEEDS[varied]
        }
        main = f"{MAIN} recipe"
        inexact: dict[str, Runs] = {
            projection_name(projection): {
                **recipes[main],
                varied: runs.get(with_projections(varied, projection), ()),
            }
            for projection in PROJECTIONS
            if projections and varied in PROJECTION_SEEDS
        }
        choices = {"the recipe": list(recipes)}
        choices |= {"the projection's accuracy": [main, *inexact]} if inexact else {}
        return _over_options(measure, recipes | inexact, choices)

    return judge


def over_instances(measure: Measure, *experiments: str, projections: bool = True) -> Measure:
    return over_recipes(partial(_over_seeds, measure), *experiments, projections=projections)


def over_preparations(measure: Measure, *problems: str) -> Measure:
    """`measure` gets the runs by problem. Several problems take their k-th preparations at once."""

    def judge(runs: Runs) -> Outcome:
        options: dict[str, Runs] = {}
        for preparations in zip(*(PREPARATIONS[name] for name in problems), strict=True):
            pairs = list(zip(problems, preparations, strict=True))
            names = (f"{_DATA_SETS.get(name, 'COMPAS')} {TITLES[how]}" for name, how in pairs)
            label = ", ".join(dict.fromkeys(names))
            options[label] = {
                name: [
                    run
                    for run in runs.get(experiment_of(name), ())
                    if (run.settings["problem"], preparation_of(run.settings)) == (name, how)
                ]
                for name, how in pairs
            }
        return _over_options(measure, options, {"the data's scaling": options})

    return judge
