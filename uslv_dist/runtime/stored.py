"""`state = "store#name"`: a named calibration as a job's market."""

from uslv_dist.errors import InputError, Problem, RunError
from uslv_dist.inputs.job import Stored
from uslv_dist.inputs.validation import nearest
from uslv_dist.models.settings import ModelSettings
from uslv_dist.store.store import Store


def open_stored(reference: str, market: str) -> Stored:
    url, _, name = reference.partition("#")
    try:
        store = Store(url).require()
        if name not in store.roots("names"):
            raise InputError(Problem(f"{url} has no calibration named {name!r}", nearest(name, store.roots("names"))))
        root = store.get_root("names", name)
        if market not in root["markets"]:
            raise InputError(Problem(f"{reference} has no market {market}", nearest(market, root["markets"])))
        found = store.get("markets", root["markets"][market])
    except RunError as error:
        raise InputError(Problem(f"{reference} cannot be used: {error}")) from None
    models = {model: ModelSettings(**fields) for model, fields in root["models"].items()}
    return Stored(
        found, models, store.url, root["notes"], {state["identity"]: state["key"] for state in root["states"].values()}
    )
