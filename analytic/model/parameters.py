"""The one table of parameters, from which validation, help and LaTeX all come."""

from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line's help reads this module, and must not wait for NumPy
    from analytic.algebra.numbers import Mask, Numbers


@dataclass(frozen=True)
class Domain:
    """An interval of finite values, closed unless `open_below`."""

    low: float
    high: float = inf
    open_below: bool = False

    def holds(self, value: "Numbers") -> "Mask":
        """Whether a number, or each number of an array, lies inside. NaN never does."""
        above = value > self.low if self.open_below else value >= self.low
        return above & (value < inf if self.high == inf else value <= self.high)

    def __str__(self) -> str:
        if self.low == -inf:
            return "a finite number"
        if self.high < inf:
            return f"from {self.low:g} to {self.high:g}"
        return f"above {self.low:g}" if self.open_below else f"{self.low:g} or more"


POSITIVE = Domain(0, open_below=True)
NON_NEGATIVE = Domain(0)
FRACTION = Domain(0, 1)
FINITE = Domain(-inf, open_below=True)


@dataclass(frozen=True)
class Quantity:
    """A parameter, or a term that a setting may replace. Only parameters have a default."""

    name: str
    latex: str
    unit: str
    domain: Domain
    meaning: str
    default: float | None = None
    source: str = ""


LIGHT = "µmol photon m⁻² s⁻¹"
DENSITY = "cell ml⁻¹"
PER_DAY = "d⁻¹"
_RATIO = "mol C (mol N)⁻¹"
_PER_CELL = "µmol cell⁻¹ d⁻¹"
_INTAKE = "µmol d⁻¹"
_EFFICIENCY = "Jones et al. 2002; Mauclaire et al. 2003"
_LIGHT_CURVE = "Finlay et al. 1996; Dorling et al. 1997"
_GROWTH = "Karakashian 1963"
_REINFECTION = "Karakashian 1973"

# fmt: off
PARAMETERS = {row.name: row for row in (
    Quantity("lambda_h", r"\lambda_h", _RATIO, POSITIVE, "C:N ratio of the host",
             4.1, "Finlay and Uhlig 1981"),
    Quantity("lambda_F", r"\lambda_F", _RATIO, NON_NEGATIVE, "C:N ratio of food",
             4.6, "Fagerbakke et al. 1996"),
    Quantity("eta_L", r"\eta_L", "", FRACTION, "efficiency of photosynthetic carbon",
             0.85, "Herrig and Falkowski 1989"),
    Quantity("eta_C", r"\eta_C", "", FRACTION, "efficiency of food carbon", 0.12, _EFFICIENCY),
    Quantity("eta_N", r"\eta_N", "", FRACTION, "efficiency of food nitrogen", 0.3, _EFFICIENCY),
    Quantity("a", "a", _PER_CELL, NON_NEGATIVE, "maximum rate of photosynthesis",
             1.2e-6, _LIGHT_CURVE),
    Quantity("kappa_L", r"\kappa_L", LIGHT, POSITIVE, "half-saturation of light",
             7.1, _LIGHT_CURVE),
    Quantity("L", "L", LIGHT, NON_NEGATIVE, "irradiance", 20.0),
    Quantity("b", "b", _INTAKE, NON_NEGATIVE, "maximum rate of feeding", 4.4e-3, "Fenchel 1980"),
    Quantity("kappa_F", r"\kappa_F", DENSITY, POSITIVE, "half-saturation of food",
             2e7, "Fenchel 1980"),
    Quantity("F", "F", DENSITY, NON_NEGATIVE, "bacterial food", 5.8e6),
    Quantity("z_h", "z_h", "", FRACTION, "greatest share of food given to symbionts", 0.8),
    Quantity("z_s", "z_s", "", FRACTION, "share of photosynthate given to the host", 0.8),
    Quantity("kappa_h", r"\kappa_h", "symbionts", POSITIVE, "half-saturation of sharing", 500.0),
    Quantity("alpha_c", r"\alpha_c", "µmol⁻¹", POSITIVE, "divisions per unit of nutrient",
             1.8e4, _GROWTH),
    Quantity("alpha_d", r"\alpha_d", PER_DAY, POSITIVE, "base death rate", 0.7, _GROWTH),
    Quantity("Q", "Q", _PER_CELL, NON_NEGATIVE, "upkeep of one symbiont", 5e-8, _GROWTH),
    Quantity("K", "K", DENSITY, POSITIVE, "carrying capacity", 1000.0),
    Quantity("beta_g", r"\beta_g", PER_DAY, NON_NEGATIVE, "passive gain of symbionts",
             30.0, _REINFECTION),
    Quantity("beta_l", r"\beta_l", PER_DAY, POSITIVE, "passive loss, per symbiont", 0.1),
    Quantity("gamma", r"\gamma", "", NON_NEGATIVE, "strength of host control", 0.0, _REINFECTION),
)}

TERMS = {row.name: row for row in (
    Quantity("C_F", "C_F", _INTAKE, NON_NEGATIVE, "usable carbon from food"),
    Quantity("N_F", "N_F", _INTAKE, NON_NEGATIVE, "usable nitrogen from food"),
    Quantity("C_L", "C_L", _PER_CELL, NON_NEGATIVE, "usable carbon from one symbiont"),
    Quantity("share", r"\mathrm{share}", "", FRACTION, "share of food given to k symbionts"),
    Quantity("upkeep", r"\mathrm{upkeep}", _INTAKE, NON_NEGATIVE, "upkeep of k symbionts"),
    Quantity("availability", r"\mathrm{availability}", "", NON_NEGATIVE,
             "relative supply of free-living algae"),
)}

RATES = {row.name: row for row in (
    Quantity("C_k", "C_k", _INTAKE, NON_NEGATIVE, "carbon left for the host's growth"),
    Quantity("N_k", "N_k", _INTAKE, NON_NEGATIVE, "nitrogen left for the host's growth"),
    Quantity("c_k", "c_k", PER_DAY, NON_NEGATIVE, "rate of division in an empty culture"),
    Quantity("d_k", "d_k", PER_DAY, NON_NEGATIVE, "rate of death"),
    Quantity("g_k", "g_k", PER_DAY, NON_NEGATIVE, "rate of gain of symbionts"),
    Quantity("l_k", "l_k", PER_DAY, NON_NEGATIVE, "rate of loss of each symbiont"),
)}
# fmt: on

#: What a parameter still means once a user has put it in another term than the preprint's.
LOOSE_MEANINGS = {
    "a": "scale of the rate of photosynthesis",
    "kappa_L": "scale of light",
    "b": "scale of the rate of feeding",
    "kappa_F": "scale of food",
    "z_h": "scale of the share of food given to symbionts",
    "kappa_h": "scale of the load in sharing",
    "Q": "scale of upkeep",
    "alpha_d": "scale of the death rate",
    "beta_g": "scale of the gain of symbionts",
    "beta_l": "scale of the loss of symbionts",
}
DEFAULTS = {name: row.default for name, row in PARAMETERS.items() if row.default is not None}
QUANTITIES = PARAMETERS | TERMS | RATES


def unit_of(name: str) -> str:
    """The unit of a setting: empty for pure numbers and for a user's own parameters."""
    return QUANTITIES[name].unit if name in QUANTITIES else ""
