from typing import final

from dyngen.generators._engine import Engine

@final
class CongruentialEngine(Engine):
    def load(self, z: int, a: int, c: int, m: int) -> None: ...
    def save(self) -> tuple[int, int, int, int]: ...
