"""Simulates a model. All of it may be sent to another process, so it knows no names.

tables      the model as flat arrays, built once
job         the tables with one call's arguments, and the choice of a method
runner      what a run does under any method: start, record, end and fail
direct      the method for a few reactions
rejection   the method for more
"""
