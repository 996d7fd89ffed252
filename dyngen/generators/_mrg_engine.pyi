from typing import final

from dyngen.generators._engine import Engine

@final
class MRGEngine(Engine):
    def load(self, x: list[int], y: list[int]) -> None: ...
    def save(self) -> tuple[list[int], list[int]]: ...
