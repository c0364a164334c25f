"""Frequency spectra: from their own files, and from VCFs, tree sequences and samples."""
