from typing import final

@final
class SumTree: ...
