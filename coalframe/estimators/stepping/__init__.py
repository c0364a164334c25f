"""One step back in time from a configuration, as `is` and `flow` both take it.

Symbols, as in the paper: ``n`` is the number of lineages (a *level*), ``n_h`` the number of
haplotype ``h``, ``k`` the size of a merger, λ_{n,k} the rate at which a given ``k`` of ``n``
merge, ``g_n`` the total merger rate, θ a lineage's mutation rate, and π a conditional sampling
distribution. A *row* holds C(n, k) λ_{n,k} for every ``k`` at one level.
"""
