"""Samplers of discrete distributions, all behind one interface."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from dyngen._core.lazy import lazy_attributes as _lazy_attributes
from dyngen.samplers.dynamic import DynamicSampler

if _TYPE_CHECKING:
    from dyngen.samplers._enveloped import (
        AdaptiveBucketSampler,
        AliasRejectionSampler,
        BoundedSampler,
        BucketSampler,
        PartitionedSampler,
        TreeSampler,
    )
    from dyngen.samplers._reduced import (
        DistributionSampler,
        FlatSampler,
        FrequencySampler,
        RefinedSmallSetSampler,
        SmallSetSampler,
    )
    from dyngen.samplers._static import AliasTable, CumulativeTable, HuffmanTree

__all__ = [
    "AdaptiveBucketSampler",
    "AliasRejectionSampler",
    "AliasTable",
    "BoundedSampler",
    "BucketSampler",
    "CumulativeTable",
    "DistributionSampler",
    "DynamicSampler",
    "FlatSampler",
    "FrequencySampler",
    "HuffmanTree",
    "PartitionedSampler",
    "RefinedSmallSetSampler",
    "SmallSetSampler",
    "TreeSampler",
]

__getattr__, __dir__ = _lazy_attributes(
    __name__,
    {
        "AliasTable": "dyngen.samplers._static",
        "CumulativeTable": "dyngen.samplers._static",
        "HuffmanTree": "dyngen.samplers._static",
        "AdaptiveBucketSampler": "dyngen.samplers._enveloped",
        "AliasRejectionSampler": "dyngen.samplers._enveloped",
        "BoundedSampler": "dyngen.samplers._enveloped",
        "BucketSampler": "dyngen.samplers._enveloped",
        "PartitionedSampler": "dyngen.samplers._enveloped",
        "TreeSampler": "dyngen.samplers._enveloped",
        "DistributionSampler": "dyngen.samplers._reduced",
        "FlatSampler": "dyngen.samplers._reduced",
        "FrequencySampler": "dyngen.samplers._reduced",
        "RefinedSmallSetSampler": "dyngen.samplers._reduced",
        "SmallSetSampler": "dyngen.samplers._reduced",
    },
)
