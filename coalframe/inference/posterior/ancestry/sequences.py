"""A genealogy as a tree sequence of tskit, which is an extra."""

from __future__ import annotations

from typing import Any

import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.trees import need_tskit
from coalframe.inference.posterior.ancestry.forest import Draw, Forest


def tree_sequence(forest: Forest, draw: Draw, reliable: bool) -> Any:
    tskit, legend, tree = need_tskit(), forest.legend, draw.genealogy
    n, times, length = len(legend.names), forest.times(draw), legend.sites.positions[-1] + 1
    if n < 2:
        raise CoalframeError("a tree sequence needs at least two sequences")
    tables, schema = tskit.TableCollection(length), tskit.MetadataSchema.permissive_json()
    tables.time_units = forest.unit
    tables.metadata_schema = tables.nodes.metadata_schema = schema
    tables.metadata = {"parameters": draw.values, "latest": legend.latest, "reliable": reliable}
    for name, time in zip(legend.names, times.tolist(), strict=False):
        tables.nodes.add_row(tskit.NODE_IS_SAMPLE, time, metadata={"name": name})
    tables.nodes.append_columns(np.zeros(len(times) - n, np.uint32), times[n:])
    parents = tree.parents[:-1].astype(np.int32)
    left, children = np.zeros(len(parents)), np.arange(len(parents), dtype=np.int32)
    tables.edges.set_columns(left, left + length, parents, children)

    sites = draw.sites
    listed = np.union1d(legend.listed, sites)
    states, offsets = tskit.pack_strings(legend.root(listed, sites, tree.columns[:, 2]))
    tables.sites.set_columns(legend.sites.positions[listed].astype(float), states, offsets)

    # Elders come first at each site. Where places are equal, the chain lists the elder first.
    order = np.lexsort((-tree.places, -tree.mutations[:, 0], sites[tree.mutations[:, 1]]))
    nodes, columns, _, alleles = tree.mutations[order].T
    low, high = times[nodes], times[tree.parents[nodes]]
    states, offsets = tskit.pack_strings(legend.spelt(sites[columns], alleles))
    tables.mutations.set_columns(
        site=listed.searchsorted(sites[columns]).astype(np.int32),
        node=nodes.astype(np.int32),
        time=np.minimum(low + tree.places[order] * (high - low), np.nextafter(high, -np.inf)),
        derived_state=states,
        derived_state_offset=offsets,
    )
    tables.sort()
    tables.build_index()
    tables.compute_mutation_parents()
    return tables.tree_sequence()
