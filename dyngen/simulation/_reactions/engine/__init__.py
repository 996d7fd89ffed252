"""Simulates a model. A job may be sent to another process, so it holds numbers and no names.

tables      the reactions as flat arrays, built once, with `lists` for lists of lists
laws        the cheapest form of each reaction's law
rules       the expressions as bytecode, and the conditions and events as arrays
job         the tables with one call's arguments, and the choice of a method
runner      what a run does under any method: start, record, log, end and fail
timeline    what happens between firings: schedules, switches, `stop` and events
agenda      the timeline's priority queue
direct      the method for a few reactions
rejection   the method for more, and for laws that vary with time
bounds      rejection's bounds on laws, from interval arithmetic
partial     the method for many reactions among scarce species, with the tables of `owners`
"""
