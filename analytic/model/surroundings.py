"""Which settings make surroundings that answer back: pools, sums over hosts, and the crowding law.

``dX_dt``, ``Phi`` and ``room`` may also be parameters of a user's own. They are if a rate uses
them, and they hold nothing of the surroundings themselves.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import sympy as sp

from analytic.errors import InputError, LimitError
from analytic.model import terms
from analytic.model.advice import as_typed
from analytic.model.parameters import PARAMETERS, QUANTITIES, RATES
from analytic.model.parser import ARROW, NAME, parse

MAX_POOLS, MAX_SUMS = 10, 20
DENSITY, LAW = "Phi", "room"
_CHANGE = re.compile(rf"d({NAME.pattern})_dt")
_SUM = re.compile(r"\bsum *\(")
_WORD = re.compile(rf"(?<![\w.]){NAME.pattern}\b(?! *\()")

Texts = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Surroundings:
    """What the hosts change, and are changed by. It is false if there is only 1 - Phi/K.

    Attributes
    ----------
    pools : tuple of str
        The parameters that have an equation in time.
    starts : tuple
        The name and the text of each pool whose starting value is an expression.
    sums : tuple
        The name given to each sum over hosts, and the text of what it sums. The density is first.
    has_law : bool
        Whether the setting `LAW` is the crowding law.
    """

    pools: tuple[str, ...] = ()
    starts: Texts = ()
    sums: Texts = ()
    has_law: bool = False

    def __bool__(self) -> bool:
        return bool(self.sums)

    @property
    def equations(self) -> tuple[str, ...]:
        """The settings that act by themselves: each pool's rate of change, and any law."""
        return (*map(change_of, self.pools), *([LAW] if self.has_law else []))

    def named(self, text: str) -> str:
        """A formula or a claim, with each ``sum(x)`` of the model under its name."""
        names = {parse(inner): name for name, inner in self.sums}

        def name_of(inner: str) -> str:
            if parse(inner) not in names:
                known = ", ".join(map(self.written, dict(self.sums)))
                raise InputError(f"This model has no sum({inner}). Its sums are: {known}.")
            return names[parse(inner)]

        return _named(text, name_of) if self else text

    def written(self, name: str) -> str:
        """A name as a user writes it: for a sum, ``sum(x)``."""
        text = dict(self.sums).get(name)
        if text is None or name == DENSITY:
            return name
        return f"sum({_WORD.sub(lambda x: self.written(x[0]), text)})"


def change_of(pool: str) -> str:
    """The setting that holds a pool's rate of change."""
    return f"d{pool}_dt"


def pool_in(name: str) -> str | None:
    """The X of a name ``dX_dt``."""
    return found[1] if (found := _CHANGE.fullmatch(name)) else None


def reached(texts: Mapping[str, str], roots: Iterable[str]) -> set[str]:
    """Some names, with all that their texts use, and so on."""
    found, pending = set[str](), list(roots)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += _WORD.findall(texts.get(name, ""))
    return found


def used_by_hosts(texts: Mapping[str, str]) -> set[str]:
    """The names that a parameter, a term, a rate or an event uses."""
    of_events = (x for x, y in texts.items() if ARROW in y or x in ("newborn", "synchrony"))
    return reached(texts, (*QUANTITIES, *of_events))


@lru_cache(maxsize=512)
def separated(given: Texts, names: frozenset[str]) -> tuple[Surroundings, dict[str, str]]:
    """The surroundings in some settings, and their texts with a name in place of each sum.

    `given` are the settings that are text, and `names` are those of all settings.
    """
    texts = dict(given)
    everything = names | reached(texts, texts)
    if LAW in everything - names:
        texts[LAW] = as_typed(terms.room(sp.Symbol("_density"))).replace("_density", "sum(1)")
    of_hosts = used_by_hosts(texts)

    def answers_back(name: str) -> bool:
        used = reached(texts, [name])
        return DENSITY in used - names or any(_SUM.search(texts.get(x, "")) for x in used)

    def acts(name: str) -> bool:
        return name not in of_hosts or answers_back(name)

    pools = tuple(sorted(y for x in names if (y := pool_in(x)) and acts(x)))
    has_law = LAW in everything and acts(LAW)
    if not (pools or has_law or any(map(answers_back, texts))):
        return Surroundings(), texts
    _refuse_bad_pools(pools, names)
    if DENSITY in names - of_hosts:
        raise InputError(
            "Phi is the density of hosts, so it cannot be set. To choose how many hosts a run "
            "starts with, give --hosts."
        )
    fresh = (x for x in map("S_{}".format, count(1)) if x not in everything)
    sums = {sp.S.One: (next(fresh) if DENSITY in names else DENSITY, "1")}

    def name_of(inner: str) -> str:
        if parse(inner) not in sums:
            sums[parse(inner)] = next(fresh), inner
        return sums[parse(inner)][0]

    texts = {name: _named(text, name_of) for name, text in sorted(texts.items())}
    if len(sums) - 1 > MAX_SUMS:
        raise LimitError(f"{len(sums) - 1} sums over hosts are past the limit of {MAX_SUMS}.")
    starts = tuple((x, texts.pop(x)) for x in pools if x in texts and not parse(texts[x]).is_number)
    return Surroundings(pools, starts, tuple(sums.values()), has_law), texts


def _named(text: str, name_of: Callable[[str], str]) -> str:
    """A text with each sum replaced by the name for what it sums."""
    while found := _SUM.search(text):
        end = _closing(text, found.end())
        inner = _named(text[found.end() : end].strip(), name_of)
        text = text[: found.start()] + name_of(inner) + text[end + 1 :]
    return text


def _closing(text: str, start: int) -> int:
    """Where the bracket that opens just before `start` is closed."""
    depth = 1
    for place in range(start, len(text)):
        if not (depth := depth + (text[place] == "(") - (text[place] == ")")):
            break
    return place


def _refuse_bad_pools(pools: tuple[str, ...], names: frozenset[str]) -> None:
    if len(pools) > MAX_POOLS:
        raise LimitError(f"{len(pools)} pools are past the limit of {MAX_POOLS}.")
    for pool in pools:
        start = f"{change_of(pool)} would make {pool} a pool"
        if pool in ("k", DENSITY, "total", LAW) or pool in RATES or pool_in(pool):
            raise InputError(
                f"{start}, but the hosts' own events decide that. Set c_k, d_k, g_k, l_k or room."
            )
        if pool not in names | PARAMETERS.keys():
            raise InputError(f"{start}, which needs a starting value. Add a setting for {pool}.")
