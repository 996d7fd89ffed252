from typing import final

from dyngen.samplers._base import Sampler

@final
class ScanSampler(Sampler): ...
