from typing import final

from dyngen._core.aliases import Size

@final
class Call: ...

def shape_of(size: Size | None) -> tuple[int, ...]: ...
