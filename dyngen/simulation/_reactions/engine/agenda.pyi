from typing import Any

import numpy as np
from typing_extensions import disjoint_base

ENTRY: np.dtype[Any]

@disjoint_base
class Agenda: ...
