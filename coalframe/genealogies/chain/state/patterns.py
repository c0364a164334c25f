"""The sample's alleles as the kernel reads them: differences from one haplotype.

A *pattern* is a varying site, or one site of a group of constant ones. A *code* is an allele, or a
larger number for a set of them. Memory follows the differences, and not sequences × sites.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from coalframe.compiling.jit import inline
from coalframe.core.arrays import Array, Ints, row_blocks


class Lists(NamedTuple):
    """List i has the ``items`` from ``starts[i]`` to ``starts[i + 1]``, rising, with codes."""

    starts: Ints
    items: Array
    codes: Array

    @classmethod
    def of(cls, table: Any) -> Lists:
        """From the rows or the columns of one of SciPy's compressed tables."""
        return cls(table.indptr.astype(np.int64), table.indices.astype(np.uint32), table.data)


class Patterns(NamedTuple):
    reference: Array  # [pattern]: an allele
    differences: Lists  # for each pattern, the haplotypes that have another code
    holes: Lists  # for each haplotype, the patterns at which its code is no single allele

    @classmethod
    def of(cls, haplotypes: Array, sites: Ints, reference: Array, alleles: int) -> Patterns:
        """From a table of codes, at these ``sites``. Codes below ``alleles`` are alleles."""
        from scipy.sparse import csr_array, vstack  # slow to load

        reference, blocks = reference.astype(np.uint8), []
        for block in row_blocks(haplotypes):
            codes = block.take(sites, axis=1)
            where = np.nonzero(codes != reference)
            blocks.append(csr_array((codes[where], where), codes.shape))
        table = vstack(blocks, "csr")
        differences = Lists.of(table.tocsc())
        table.data = table.data * (table.data >= alleles)
        table.eliminate_zeros()
        return cls(reference, differences, Lists.of(table))

    @inline
    def fill(self, pattern: int, codes: Array) -> None:
        """Write each haplotype's code at one pattern."""
        allele, own = self.reference[pattern], self.differences
        for haplotype in range(len(codes)):
            codes[haplotype] = allele
        for i in range(own.starts[pattern], own.starts[pattern + 1]):
            codes[own.items[i]] = own.codes[i]
