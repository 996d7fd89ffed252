from typing import final

@final
class GuideTable: ...
