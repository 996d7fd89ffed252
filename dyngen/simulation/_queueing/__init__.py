"""Markovian queueing networks: their simulation, and their exact solution where there is one.

network, arguments, model, routes   the public class, and the checked model
job, prepared, tables, alias_rows   what a call of `simulate` needs, and the arrays that loops read
state                               where jobs start and end
runner, loading, periods, course    the course of a run
stations                            what an arrival or a departure does
direct, methods                     the loop for every model, and its samplers
one_kind                            the choice among the faster loops: moves, schedule and busy
estimates, results                  what the user gets
product_form, convolution           exact solutions
stability, traffic, sparse_systems  the traffic equations
graph, reach                        where jobs can go
"""

from dyngen.simulation._queueing.network import QueueingNetwork
from dyngen.simulation._queueing.results import QueueingResult, QueueingSolution
from dyngen.simulation._queueing.state import QueueingState

__all__ = ["QueueingNetwork", "QueueingResult", "QueueingSolution", "QueueingState"]
