"""Samplers of discrete distributions, all behind one interface."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from dyngen._core.lazy import lazy_attributes as _lazy_attributes
from dyngen.samplers.dynamic import DynamicSampler

if _TYPE_CHECKING:
    from dyngen.samplers.adaptive_bucket import AdaptiveBucketSampler
    from dyngen.samplers.alias import AliasTable
    from dyngen.samplers.alias_rejection import AliasRejectionSampler
    from dyngen.samplers.bounded import BoundedSampler
    from dyngen.samplers.bucket import BucketSampler
    from dyngen.samplers.cumulative import CumulativeTable
    from dyngen.samplers.distribution import DistributionSampler
    from dyngen.samplers.flat import FlatSampler
    from dyngen.samplers.frequency import FrequencySampler
    from dyngen.samplers.huffman import HuffmanTree
    from dyngen.samplers.partitioned import PartitionedSampler
    from dyngen.samplers.refined_small_set import RefinedSmallSetSampler
    from dyngen.samplers.small_set import SmallSetSampler
    from dyngen.samplers.tree import TreeSampler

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
        "AdaptiveBucketSampler": "dyngen.samplers.adaptive_bucket",
        "AliasRejectionSampler": "dyngen.samplers.alias_rejection",
        "AliasTable": "dyngen.samplers.alias",
        "BoundedSampler": "dyngen.samplers.bounded",
        "BucketSampler": "dyngen.samplers.bucket",
        "CumulativeTable": "dyngen.samplers.cumulative",
        "DistributionSampler": "dyngen.samplers.distribution",
        "FlatSampler": "dyngen.samplers.flat",
        "FrequencySampler": "dyngen.samplers.frequency",
        "HuffmanTree": "dyngen.samplers.huffman",
        "PartitionedSampler": "dyngen.samplers.partitioned",
        "RefinedSmallSetSampler": "dyngen.samplers.refined_small_set",
        "SmallSetSampler": "dyngen.samplers.small_set",
        "TreeSampler": "dyngen.samplers.tree",
    },
)
