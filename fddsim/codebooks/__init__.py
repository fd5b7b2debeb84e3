"""Digital feedback: the codebooks of 5G NR, and the code of `eigenports`.

A codebook chooses reports from channels, rebuilds from a report alone, and counts and packs a report's bits. The NR
ones follow 3GPP TS 38.214 section 5.2.2.2 and TS 38.212, which fix all but the choice. Their reports' fields have the
standard's names.
"""
