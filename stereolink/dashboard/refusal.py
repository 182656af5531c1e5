"""A request that is turned down. Plain bad input is an `InputError`, and gets status 400."""


class RefusedError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
