"""Copies that share no state with their original."""

import copy
from typing import Self


class CopiesDeeply:
    """`copy.copy` would leave two environments that step one episode."""

    def __copy__(self) -> Self:
        return copy.deepcopy(self)
