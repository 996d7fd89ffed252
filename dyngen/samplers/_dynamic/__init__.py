"""The parts of DynamicSampler, each of which uses only those listed below it.

    interface   what compiled callers may do with a sampler
    core        the Python methods
    batches     calls that change many outcomes, and undo that if they are interrupted
    structure   queues updates, passes them and draws to the groups or the tree, and switches
    bulk        many draws at once
    envelope    one draw from the groups, and one update
    tree        one draw from the tree, and one update
    groups      the storage, in which outcomes are grouped by level
    levels      arithmetic on weights

They are the flat groups of Hagerup, Mehlhorn and Munro, made exact for float64. Given uniform
words, outcome i is drawn with probability weight[i] / sum as rational numbers.

    level     a weight's binary exponent, rounded up; its bound is that power of two
    group     the outcomes of one level
    record    an outcome's weight, and its position in its group
    entry     a group's member: the outcome, and a 32-bit key that decides nearly every trial
    trial     an outcome proposed in proportion to its bound, accepted with weight / bound > 1/2
    envelope  the groups' bounds as whole numbers of units, from which a trial is proposed
    light     too far below the top level for those numbers; reached by a further rejection
    outlier   a lone outcome too far above them; it has a trial of its own
    tree      what a sampler has in place of groups, during a run of scalar steps
"""
