"""Pools and sums, around the hosts' linear problem. Start at `coupling`, then `states`."""
