"""The numerical side of formulas and claims: exact values, second routes and counter-examples."""
