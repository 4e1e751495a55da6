"""TEMPORARY"""

from typing import Any

from sccperc.run import targets


class TargetRun(targets.TargetRun):
    start: Any

    @property
    def rounds(self) -> Any:
        from types import SimpleNamespace

        return SimpleNamespace(reviews=self.sampled)


def is_short(survey: Any) -> bool:
    return False


def sample_here(*_: Any) -> None:
    pass
