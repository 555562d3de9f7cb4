"""The units behind one meter: one for a station, all of them for a whole rig."""

from dataclasses import dataclass


@dataclass(slots=True)
class Cohort:
    """Units that were put in together, when the station's `life` was `birth`."""

    birth: float
    count: int


@dataclass(slots=True)
class Units:
    """`hours` is counted on the bench, and `life` is its field equivalent.

    `cohorts` are those that run, oldest first. A whole rig does not say which unit failed, so it
    is taken to be the oldest. `retired` has the ages and counts of those taken off whole.
    """

    running: int
    cohorts: list[Cohort]
    retired: list[tuple[float, int]]
    hours: float = 0.0
    life: float = 0.0
    exposure: float = 0.0
    bench_exposure: float = 0.0

    @classmethod
    def new(cls, count: int) -> "Units":
        return cls(count, [Cohort(0.0, count)], [])

    @property
    def age(self) -> float:
        """Of the oldest unit that runs."""
        return self.life - self.cohorts[0].birth if self.cohorts else 0.0

    def ages(self) -> list[tuple[float, int]]:
        return [(self.life - cohort.birth, cohort.count) for cohort in self.cohorts]

    def run(self, hours: float, factor: float) -> float:
        """Returns the exposure gained."""
        bench = hours * self.running
        self.hours += hours
        self.life += hours * factor
        self.bench_exposure += bench
        self.exposure += bench * factor
        return bench * factor

    def take_out(self, *, replace: bool) -> float:
        """Remove the oldest unit, and return its age."""
        age, oldest = self.age, self.cohorts[0]
        oldest.count -= 1
        if not oldest.count:
            del self.cohorts[0]
        if replace:
            self.cohorts.append(Cohort(self.life, 1))
        else:
            self.running -= 1
        return age

    def retire(self) -> None:
        self.retired += self.ages()
        self.cohorts, self.running = [], 0
