from typing import final

from typing_extensions import disjoint_base

from dyngen._core.lock import Lockable

@final
class Place: ...

@disjoint_base
class KeyTable(Lockable): ...
