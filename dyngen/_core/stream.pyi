from typing import final

@final
class BorrowedStream: ...
