"""Where a level's wrong word is."""

from hwmodel.blocks.diagnosis import Diagnosis
from hwmodel.spec import Signal, Spec


class LevelDiagnosis(Diagnosis):
    def __init__(self, spec: Spec, level: int) -> None:
        super().__init__(spec)
        self._level = level

    def place(self, signal: Signal, word: int) -> str:
        path, level = divmod(word, self._level + 1)
        places = {"perturbation": f"path {path}, its t of level {level}", "metric": f"path {word}"}
        return places.get(signal.name, "")
