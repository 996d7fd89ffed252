from typing import final

@final
class FlatGroups: ...
