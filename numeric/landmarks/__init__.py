"""Values of the closed forms and tables, and roots that have no closed form."""
