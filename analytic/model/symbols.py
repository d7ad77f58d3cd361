"""The model's SymPy symbols.

They carry no assumptions, so ``sympy.Symbol("L")`` is the same object as `L` here, and a user's
own parameter is the plain symbol of its name.
"""

import sympy as sp

lambda_h, lambda_F, eta_L, eta_C, eta_N = sp.symbols("lambda_h lambda_F eta_L eta_C eta_N")
a, kappa_L, L, b, kappa_F, F = sp.symbols("a kappa_L L b kappa_F F")
z_h, z_s, kappa_h = sp.symbols("z_h z_s kappa_h")
alpha_c, alpha_d, Q, K = sp.symbols("alpha_c alpha_d Q K")
beta_g, beta_l, gamma = sp.symbols("beta_g beta_l gamma")

# The load, and the terms that a setting may replace.
k = sp.Symbol("k")
C_F, N_F, C_L, share, upkeep, availability = sp.symbols("C_F N_F C_L share upkeep availability")

# The rates at one load. A setting may replace any but r_k.
C_k, N_k, c_k, d_k, g_k, l_k, r_k = sp.symbols("C_k N_k c_k d_k g_k l_k r_k")
#: Growth as a function of the load, through which a control law looks one load each way.
r = sp.Function("r")
RATES = C_k, N_k, c_k, d_k, g_k, l_k
#: Stand-ins for r_{k+1} - r_k and r_{k-1} - r_k, and for the room left to divide into. Their names
#: are ones that no setting can have.
AHEAD, BEHIND, ROOM = sp.symbols("_ahead _behind _room")
total, R0 = sp.symbols("total R0")

# Derived quantities.
mu, k_lambda, k_0, k_min, k_max = sp.symbols("mu k_lambda k_0 k_min k_max")
k_00, k_01, k_10 = sp.symbols("k_00 k_01 k_10")
k_plus, k_plus_upper, k_minus = sp.symbols("k_plus k_plus_upper k_minus")

#: Names that results use, and that a user's own parameter therefore cannot take.
RESERVED = frozenset(
    {"k", "mu", "k_lambda", "k_0", "k_min", "k_max", "k_00", "k_01", "k_10"}
    | {"k_plus", "k_plus_upper", "k_minus", "k_c"}
    | {"r_k", "v_k", "w_k", "balance", "outcome"}
    | {"growth_rate", "metadata"}
    | {"total", "R0", "mean_load", "variance", "mode", "regime", "status", "reason"}
)
