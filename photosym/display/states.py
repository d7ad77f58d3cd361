"""The steady states of a model with surroundings, in words that rest on what was found."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from analytic.errors import InputError, SolveError
from photosym.display.summary import listed

if TYPE_CHECKING:
    from numeric.steady.surroundings.states import State, States

_USUAL_START = "from 10 hosts per ml with no symbiont, and the pools at their starting values"
_TOO_FEW = 1e-3  # hosts per ml: one in a litre


def states_in_words(states: "States") -> list[str]:
    """What a reader must know beside the numbers of the chosen state."""
    return [*_itself(states), *_others(states), *_founders(states)]


def _itself(states: "States") -> Iterator[str]:
    state = states.chosen
    if not state.total and states.growth > 0:
        left = listed([f"{name} = {level:.4g}" for name, level in state.pools.items()])
        ending = f" What is left depends on the start: {_USUAL_START}, it is {left}."
        yield (
            "There is only extinction: the hosts grow at first, but no steady state holds them, "
            "and they die out. Use simulate to follow their rise and fall."
            + (ending if state is not states.host_free else "")
        )
    elif not state.total and state.is_conserved:
        yield (
            "With no hosts the pools keep any level, so this depends on where they start. From "
            "other starting values, hosts might grow."
        )
    elif state.is_conserved:
        yield (
            "Some amount is conserved, so the state depends on the start. This is the one reached "
            f"{_USUAL_START}."
        )
    if state.total and not state.is_stable:
        yield f"A culture does not settle at this state. {_swing(states, state)}"
    if state.is_on_step:
        yield (
            "There is no exact steady state: a rate takes a step here, as control does when the "
            "best load passes a whole number. A culture hovers around these values, which are "
            "those of the tie."
        )


def _swing(states: "States", state: "State") -> str:
    if not state.leading.real and state.leading.imag:
        return (
            "A small swing neither fades nor grows, so the size of its cycles depends on the "
            f"start. Small ones take {math.tau / state.leading.imag:.3g} days."
        )
    try:
        fate = states.swing(state)
    except (InputError, SolveError) as error:
        return f"Where it goes could not be followed. {error}"
    if fate.kind == "cycles":
        span = f"between {fate.low:.3g} and {fate.high:.3g} hosts per ml"
        return (
            f"It cycles, with a period of {fate.period:.3g} days"
            + (f", {span}." if fate.is_even else f". The swings, now {span}, are still changing.")
            + (" A real culture would die out in such a trough." if fate.low < _TOO_FEW else "")
        )
    if fate.kind == "settles":
        return f"Pushed from here, it settles at {fate.high:.4g} hosts per ml."
    swings = (
        f"It swings ever wider, at first every {math.tau / state.leading.imag:.3g} days, and "
        if state.leading.imag
        else "Pushed from here, "
    )
    endings = {
        "dies": "the hosts die out.",
        "runs away": f"{fate.vast or 'the density of hosts'} grows past any real level.",
        "wanders": "it shows no regular cycle. Use simulate to follow it.",
    }
    return swings + endings[fate.kind]


def _others(states: "States") -> Iterator[str]:
    chosen = states.chosen
    others = [x for x in states.with_hosts if x is not chosen and not x.is_conserved]
    if chosen.symbiont_growth is not None:
        yield f"These hosts have no symbionts. {_invasion(chosen)}"
    for state in others:
        where = f"{state.total:.4g} hosts per ml"
        if state.symbiont_growth is not None:
            lasts = "settles at" if state.is_stable_alone else "has an unstable state at"
            start = f"A culture with no symbionts stays without, and {lasts} {where}."
            yield f"{start} {_invasion(state)}"
        elif state.is_stable:
            yield (
                f"There is another stable state, with {where} and a mean load of "
                f"{state.mean_load:.4g}. Which one a culture reaches depends on how it starts."
            )
    if unstable := [x for x in others if not x.is_stable and x.symbiont_growth is None]:
        totals = listed([f"{x.total:.4g}" for x in unstable])
        yield f"There is an unstable state, which no culture stays at, with {totals} hosts per ml."


def _invasion(state: "State") -> str:
    rate = state.symbiont_growth or 0.0
    if rate > 0:
        return f"A few symbionts would invade it, growing by {rate:.3g} a day."
    return "A few symbionts cannot invade it."


def _founders(states: "States") -> Iterator[str]:
    if states.chosen.total and states.growth <= 0:
        yield "A sparse culture dies out, since R0 is not above 1. Only a dense one lives."
    if names := states.unbounded:
        yield f"With no hosts, {listed(names)} would grow without limit. R0 is for that plenty."
