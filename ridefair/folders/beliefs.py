"""A beliefs folder. It is an operator's only record, so nothing in it is ever changed in place.

Each update writes a whole new group into beliefs.zarr, and then creates the next numbered commit file, which
names that group. Creating a file that must not yet exist is atomic on a disk and in a bucket. So an update
that is killed has changed nothing, and of two that start from the same beliefs only one succeeds.
"""

import json
import math
import re
import uuid
from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.errors import InputError, StoreError
from ridefair.folders.layout import labels
from ridefair.folders.runs import arc_columns, check_format
from ridefair.learning.beliefs import Posterior
from ridefair.learning.history import DayChanges, History
from ridefair.learning.posterior import Fit
from ridefair.learning.priors import Learning, Prior
from ridefair.learning.response import Learned, Response, fit_response, learned
from ridefair.learning.shapes import Shapes
from ridefair.market.market import Market
from ridefair.records import optional
from ridefair.store.groups import Group, Named, group_metadata, named, write_group
from ridefair.store.location import PARTIAL, Location

FORMAT_VERSION = 2
STORE = "beliefs.zarr"
_COMMIT = re.compile(r"commit-(\d+)\.json")
_GROUP = re.compile(r"(\d+)-[0-9a-f]{32}")


@dataclass(frozen=True, kw_only=True)
class BeliefFacts:
    format_version: int = FORMAT_VERSION
    key: str  # A fingerprint of the prior, the history and the settings.
    slots: int
    slot_minutes: int | float
    days: list[str]
    quotes: int
    accepted: int
    learner: str
    prior_width: float
    half_life: float | None  # None forgets nothing.
    response: Learned | None = optional()  # In a meter market.


@dataclass(frozen=True, kw_only=True)
class UpdateSummary(BeliefFacts, DayChanges):
    """What an update did, and the beliefs that it left."""


class _Record(Group):
    """Unlike a stage, it cannot be computed again."""

    def _damaged(self, name: str) -> StoreError:
        return StoreError(
            f"The beliefs are damaged: {self.location / name} is missing or cut short. Restore it from a "
            f"copy, or remove the last commit file in {STORE} to go back by one update, and give that "
            "update's log again."
        )


@dataclass(frozen=True)
class Generation:
    """The beliefs as one update left them."""

    folder: Location
    number: int
    name: str

    def open(self) -> Group:
        group = _Record(self.folder / STORE / self.name)
        check_format(group, FORMAT_VERSION, self.folder)
        return group

    def facts(self) -> BeliefFacts:
        return self.open().facts(BeliefFacts)

    @property
    def key(self) -> str:
        return self.facts().key

    def learning(self) -> Learning:
        facts = self.facts()
        return Learning(facts.learner, facts.prior_width, facts.half_life or math.inf)

    def prior_for(self, market: Market) -> Prior:
        """Its prior, once it is known to be of this market's city."""
        group = self.open()
        prior, facts = load_prior(group), group.facts(BeliefFacts)
        mine = (prior.slot, prior.origin, prior.destination)
        differences = {
            "zones": tuple(group.read("zone").tolist()) != market.zones,
            "slots": [facts.slots, facts.slot_minutes] != [market.slots, market.slot_minutes],
            "roads": not all(map(np.array_equal, mine, market.roads.arcs())),
            "valuations (one has a meter, and the other none)": bool(prior.meter.size) != bool(market.meter),
        }
        for what, differs in differences.items():
            if differs:
                raise InputError(
                    f"The beliefs in {self.folder} are about a market with other {what}. Give the market "
                    "that they were started on, or start new beliefs in another folder."
                )
        return prior

    def history(self) -> History:
        return History(**self.open().fields(History, "history"))

    def posterior_for(self, market: Market) -> Posterior:
        group = self.open()
        return Posterior(self.prior_for(market), self.learning(), load_fit(group), group.read("rate"))


def fit_arrays(fit: Fit | Response) -> dict[str, Named]:
    return named(fit, "response" if isinstance(fit, Response) else "fit")


def load_fit(group: Group) -> Fit | Response:
    if group.has("response_mode"):
        return Response(**group.fields(Response, "response"))
    return Fit(**group.fields(Fit, "fit"))


def prior_arrays(prior: Prior) -> dict[str, Named]:
    rate_days = Named(np.array([prior.rate_days]), ("one",), "days")
    return named(prior, "prior") | named(prior.shapes, "shape") | {"prior_rate_days": rate_days}


def load_prior(group: Group) -> Prior:
    if group.format_version == 1:  # Its priors were all Gaussian, and its rates counted for no days.
        return Prior(**group.fields(Prior, "prior"))
    shapes, rate_days = Shapes(**group.fields(Shapes, "shape")), int(group.read("prior_rate_days")[0])
    return Prior(**group.fields(Prior, "prior"), shapes=shapes, rate_days=rate_days)


def latest(folder: Location) -> Generation | None:
    """The present beliefs, or None if no update has finished."""
    store = folder / STORE
    names = [name for name in store.names() if not name.endswith(PARTIAL)]
    numbers = [int(found[1]) for name in names if (found := _COMMIT.fullmatch(name))]
    if not numbers:
        if any(int(found[1]) > 1 for name in names if (found := _GROUP.fullmatch(name))):
            raise StoreError(f"{store} holds beliefs, but has lost its commit files. Restore them from a copy.")
        if store.is_file() or (names and not _is_ours(store)):
            raise InputError(f"{store} is there already, and does not hold ridefair's beliefs. Choose another folder.")
        return None
    file = store / f"commit-{max(numbers):06}.json"
    try:
        return Generation(folder, max(numbers), json.loads(file.read())["group"])
    except (ValueError, KeyError, TypeError):
        raise StoreError(f"{file} is damaged. Restore it from a copy, or remove it to go back by one update.") from None


def _is_ours(store: Location) -> bool:
    try:
        return bool(json.loads((store / "zarr.json").read())["attributes"]["holds"] == "ridefair beliefs")
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return False


def write_generation(
    folder: Location, number: int, market: Market, history: History, posterior: Posterior, key: str
) -> Generation:
    """Store new beliefs beside the old. They count for nothing until they are committed."""
    generation = Generation(folder, number, f"{number:06}-{uuid.uuid4().hex}")
    (folder / STORE / "zarr.json").write(
        group_metadata({"holds": "ridefair beliefs", "format_version": FORMAT_VERSION})
    )
    arrays = prior_arrays(posterior.prior) | named(history, "history") | fit_arrays(posterior.fit)
    arrays |= {"zone": labels(market.zones), "rate": Named(posterior.rate, ("arc",), "requests")}
    prior, learning, response = posterior.prior, posterior.learning, None
    if prior.meter.size:
        fit = posterior.fit if isinstance(posterior.fit, Response) else fit_response(prior, history, learning)
        response = learned(prior, history, fit, posterior.rate)
    facts = BeliefFacts(
        key=key,
        slots=market.slots,
        slot_minutes=market.slot_minutes,
        days=[str(np.datetime64(day, "D")) for day in history.days().tolist()],
        quotes=int(history.accepted.sum() + history.declined.sum()),
        accepted=int(history.accepted.sum()),
        learner=learning.learner,
        prior_width=learning.prior_width,
        half_life=None if math.isinf(learning.half_life) else learning.half_life,
        response=response,
    )
    write_group(folder / STORE / generation.name, arrays, facts)
    for name in (*arrays, "."):
        (folder / STORE / generation.name / name).flush()
    return generation


def commit(generation: Generation) -> bool:
    """Make these the present beliefs. False if another update got there first."""
    store = generation.folder / STORE
    file, content = store / f"commit-{generation.number:06}.json", json.dumps({"group": generation.name})
    try:
        file.write(content, new=True)
    except FileExistsError:
        # A request whose answer was lost is sent again, and then finds its own file.
        if file.read() != content.encode():
            (store / generation.name).remove()
            return False
    store.flush()
    # The generation before stays, for a plan that is reading it now and as a way back.
    for name in store.names():
        if (found := _GROUP.fullmatch(name)) and int(found[1]) < generation.number - 1:
            (store / name).remove()
    return True


def beliefs_table(market: Market, posterior: Posterior) -> pl.DataFrame:
    prior, demand = posterior.prior, posterior.demand(posterior.fit.mode)
    numbers = {"rate": posterior.rate, "mean": demand.mean, "sd": demand.sd, "mean_error": posterior.mean_error()}
    numbers |= {"meter": prior.meter} if market.meter else {}
    return pl.DataFrame(arc_columns(market, prior.slot, prior.origin, prior.destination) | numbers)
