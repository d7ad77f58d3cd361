"""The words in which people are shown what programs know by a key."""

_WORDS = {
    "total": "host density",
    "mean_load": "mean load",
    "growth_rate": "growth rate",
    "cell_load": "single cells",
    "variance": "variance of the load",
    "mode": "commonest load",
    "peaks": "peaks of the distribution",
    "empty": "share with no symbiont",
    "eigenvalue": "growth rate when sparse",
    "relaxation_time": "time to settle",
    "k_trunc": "highest load computed",
    "R0": "offspring per lifetime (R0)",
    "regime": "growth profile",
    "single_peak": "single-peaked",
    "double_peak": "double-peaked",
    "decreasing": "falling",
    "increasing": "rising",
    "css": "attracts (CSS)",
    "branching": "branches",
    "repeller": "repels",
    "bound": "end of the range",
    "jump": "corner",
    "neutral": "level (neutral)",
}


def in_words(key: str) -> str:
    """A result's key or label as a phrase. The name of a parameter, which users type, stays."""
    if key.endswith("_se") and key[:-3] in _WORDS:
        return f"standard error of {_WORDS[key[:-3]]}"
    return _WORDS.get(key, key)
