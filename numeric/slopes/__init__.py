"""How a steady state answers to a change, between the steps of whole loads and through them."""
