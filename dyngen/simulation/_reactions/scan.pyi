from typing import final

from dyngen.simulation._reactions.path import PathRunner

@final
class ScanRunner(PathRunner): ...
