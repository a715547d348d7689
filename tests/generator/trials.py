"""Which model and which relations a seed gets, and what comes of trying one."""

from dataclasses import dataclass
from functools import lru_cache
from random import Random

from generator.hubs import generate
from generator.outcomes import OUT_OF_TIME, Finding, NotApplicable, failure
from generator.relations import RELATIONS

# The plain strategy differs from the default only on long horizons. Those that take one solve come more often.
# Distorted schedules are slow to judge, and are tried only when they are asked for.
_ROTATION = [name for name in RELATIONS if name not in ("solves", "plain", "distorted")]
_ROTATION += ["size", "slack"] * 2 + ["split", "units"]
_RELATIONS_PER_SEED = 3
_LONG_EVERY, _SIZING_EVERY, _PERIODS_EVERY = 31, 499, 7
# A third of the seeds are sure to have one of these, so that each meets the others often enough.
_RARE = ("buildings", "vehicles", "appliances", "modes", "regions", "tables", "networks", "hubs", "ratio", "ranked")
_ON_LONG_HORIZONS = ("units", "size", "slack", "sweep")


@dataclass(frozen=True)
class Trial:
    """`verdict` is "held", "failed" or "not applicable". `texts` are the models behind a failure."""

    seed: int
    relation: str
    verdict: str
    message: str = ""
    symptom: str = ""
    texts: tuple[str, ...] = ()


def is_long(seed):
    return (seed + 1) % _LONG_EVERY == 0 or (seed + 1) % _SIZING_EVERY == 0


def relations_of(seed):
    if is_long(seed):
        return ["solves", "plain", _ON_LONG_HORIZONS[seed % len(_ON_LONG_HORIZONS)]]
    first = seed * _RELATIONS_PER_SEED
    return ["solves", *(_ROTATION[(first + each) % len(_ROTATION)] for each in range(_RELATIONS_PER_SEED))]


def model_of(seed, relation):
    """The seed's usual model, unless the relation is not true for it."""
    if RELATIONS[relation].is_one_day:
        return generate(seed, days=1, step=(3, 4)[seed % 2], without=RELATIONS[relation].without)
    usual, without = _generated(seed, frozenset()), RELATIONS[relation].without
    return _generated(seed, without) if usual.tags & without else usual


@lru_cache(maxsize=4)
def _generated(seed, without):
    if (seed + 1) % _SIZING_EVERY == 0:  # large enough for sizing by cuts, and for a start from blocks of days
        slow = {"curves", "nonconvex", "commitment", "appliances", "negative_prices", "ratio"}
        return generate(seed, days=range(42, 61), step=1, require={"sizing"}, without=without | slow)
    if is_long(seed):
        slow = {"nonconvex", "ratio"} if seed % 3 else set()
        return generate(seed, days=range(10, 13), step=4, require={"commitment"} - without, without=without | slow)
    if (seed + 1) % _PERIODS_EVERY == 0 and "periods" not in without:
        return generate(seed, require={"periods"}, without=without)
    random = Random(f"{seed} feature")
    if random.random() < 1 / 3 and not without:
        return generate(seed, require={random.choice(_RARE)})
    return generate(seed, without=without)


def try_relation(seed, relation, model=None):
    model = model or model_of(seed, relation)
    try:
        try:
            RELATIONS[relation].check(model, Random(f"{seed} {relation}"))
        except (Finding, NotApplicable):
            raise
        except Exception as error:
            raise failure(error, "the relation", model) from error
    except NotApplicable as reason:
        return Trial(seed, relation, "not applicable", str(reason))
    except Finding as finding:
        texts = tuple(dict.fromkeys(each.text for each in finding.models))
        return Trial(seed, relation, "failed", str(finding), finding.symptom, texts)
    return Trial(seed, relation, "held")


def try_seed(seed, relations=None):
    """A model that fails by itself, or runs out of time, would do so in its relations too. They are left out."""
    trials = []
    for relation in relations or relations_of(seed):
        trials.append(try_relation(seed, relation))
        if relation == "solves" and (trials[-1].verdict == "failed" or trials[-1].message == OUT_OF_TIME):
            break
    return trials
