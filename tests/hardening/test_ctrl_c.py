"""Ctrl-C, at each point where a long call looks for it, ends the call and changes nothing."""

import traceback
from functools import partial

from tests.hardening.calls import CALLS, LONG, for_calls
from tests.hardening.signals import points_in, with_signal_at

# The loops, beside those that read the arguments, in which a call must answer.
STAGES = {
    "AliasTable build": {"build_alias_in_chunks"},
    "AliasRejectionSampler build": {"build_alias_in_chunks"},
    "CumulativeTable-guide build": {"scaled_weights", "accumulate", "build_guide"},
    "HuffmanTree build": {"sort_by_byte", "_merge"},
    "TreeSampler build": {"_build"},
    "BucketSampler narrow buckets": {"_make_buckets"},
    "PartitionedSampler build": {"_split"},
    "AdaptiveBucketSampler build": {"_make_buckets", "_make_tables"},
    "AdaptiveBucketSampler loose draw": {"_try_in_chunks", "_make_buckets", "_make_tables"},
    "BoundedSampler loose draw": {"_try_in_chunks", "_finish_draw"},
    "PartitionedSampler loose draw": {"_try_in_chunks"},
    "DistributionSampler update": {"last_writes"},
}


def press(pressed):
    pressed.append(True)
    raise KeyboardInterrupt


@for_calls()
def test_an_interrupted_call_changes_nothing(name):
    CALLS[name](9)()  # so that no import is interrupted
    points, _ = points_in(CALLS[name](LONG))
    stages = set()
    for point in points:
        call = CALLS[name](LONG)
        before, pressed = call.state(), []
        try:
            with_signal_at(point, call, partial(press, pressed))()
        except KeyboardInterrupt as error:
            frames = traceback.walk_tb(error.__traceback__)
            stages |= {frame.f_code.co_name.rpartition(".")[2] for frame, _ in frames}
            assert call.state() == before
        else:
            assert not pressed
    assert stages >= {"press", *STAGES.get(name, ())}
