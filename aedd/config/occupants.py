"""Who is aboard."""

from dataclasses import dataclass

from aedd.config.values import flag, setting
from aedd.msd.model import MedicalNote


@dataclass(frozen=True)
class OccupantSettings:
    enabled: bool = setting(False, flag)

    def medical_notes(self, aboard: frozenset[str]) -> tuple[MedicalNote, ...]:
        """The notes of those who consented and are aboard."""
        return ()
