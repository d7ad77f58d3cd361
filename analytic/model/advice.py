"""What to tell a user who has asked for something in a way that the model does not take."""

import re

import sympy as sp

from analytic.model import terms
from analytic.model.parameters import RATES

_KEEP_CONTROL = (
    " That replaces host control too; to keep it, multiply by "
    "(1 + gamma*step(r(k{0}1) - r(k))*(1 - step(r(k{1}1) - r(k))/2))."
)
_CONTROL = {"g_k": _KEEP_CONTROL.format("+", "-"), "l_k": _KEEP_CONTROL.format("-", "+")}
_WORDS = {
    "g_k": "gain uptake ingestion g",
    "l_k": "loss shedding digestion expulsion l",
    "d_k": "death mortality d",
    "c_k": "division birth births c",
    "C_k": "carbon",
    "N_k": "nitrogen",
}
_NAMES = {
    word: f"To replace the {RATES[rate].meaning}, set {rate}."
    for rate, words in _WORDS.items()
    for word in words.split()
} | {
    **dict.fromkeys(
        ("r", "r_k", "growth", "growth_rate", "w_k"), "Growth is c_k - d_k: set those."
    ),
    **dict.fromkeys(("v", "v_k", "flow"), "The flow is g_k - l_k*k: set those."),
    **dict.fromkeys(("crowding", "u"), "To replace the crowding law, 1 - Phi/K, set room."),
    "partition": 'Set partition to "even" or "random", to split symbionts at division.',
    "synchrony": 'It needs split symbionts: also set partition to "even" or "random".',
    "control": "gamma is the strength of control, and g_k and l_k hold its law.",
}


def as_typed(expression: sp.Expr) -> str:
    """An expression as a user would write it in a setting."""
    step = sp.Function("step")
    text = str(expression.replace(sp.Heaviside, lambda x, _: step(x))).replace("**", "^")
    if isinstance(expression, sp.Eq):
        return " = ".join(map(as_typed, expression.args))
    return (
        re.sub(r"\boo\b", "inf", text)
        .replace("Min(", "min(")
        .replace("Max(", "max(")
        .replace("Abs(", "abs(")
    )


def for_name(name: str) -> str:
    """The setting that does what a word means, as a sentence after a space; or nothing."""
    mend = _NAMES.get(name if len(name) == 1 else name.lower().removesuffix("_rate"))
    return f" {mend}" if mend else ""


def for_variable(name: str) -> str:
    """Why an expression cannot use a name for time or density, likewise."""
    own = f" If {name} is a constant of your own, add a setting for it."
    if name in ("t", "time"):
        return (
            " No setting can depend on time. To change the light through time, use simulate with "
            f"--light or --day-night.{own}"
        )
    if name in ("phi", "total"):
        return " For the density of hosts, write Phi." + (own if name == "phi" else "")
    return ""


def for_loaded_parameter(parameter: sp.Symbol, text: str) -> str:
    """Why a parameter cannot depend on the load, and which terms or rates can in its place."""
    start = f"{parameter} is a parameter and cannot depend on the load k."
    definitions = terms.standard() | terms.rates()
    homes = [symbol.name for symbol, term in definitions.items() if term.has(parameter)]
    if not homes:
        return f"{start} No setting makes crowding depend on the load, but c_k and d_k may."
    if len(homes) > 1:
        return f"{start} Put k in {' or '.join(homes)} instead, which `photosym parameters` shows."
    (home,) = homes
    passive = definitions[sp.Symbol(home)].subs(sp.Symbol("gamma"), 0)
    marked = as_typed(passive.subs(parameter, sp.Symbol("@")))
    example = text if marked == "@" else marked.replace("@", f"({text})")
    return f"{start} Set {home} instead: {home} = {example}.{_CONTROL.get(home, '')}"


def for_cycle(names: list[str]) -> str:
    """The refusal of settings that depend on one another in a ring."""
    mend = "Give one a number."
    if sums := [x for x in names if x.startswith("sum(")]:
        mend = f"{sums[0]} cannot depend on itself. Let it feed a pool, and use the pool."
    elif "r_k" in names:
        mend = "Growth, r(k), is c_k - d_k, so neither can use it, nor a g_k or l_k that does."
    elif len(names) == 2:
        mend = "A setting replaces the old definition, so write that out in it."
    return f"The settings form a cycle: {' -> '.join(names)}. {mend}"
